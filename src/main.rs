//! The `zivar` program.

fn main() -> std::process::ExitCode {
    zivar::__program()
}
