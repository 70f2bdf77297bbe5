//! Help, mistakes in the arguments, and the generated manual and completions.

use crate::support::Sandbox;

#[test]
fn a_mistyped_command_gets_a_suggestion() {
    let sandbox = Sandbox::new();
    sandbox.write("bash", "");
    sandbox
        .run("completoins bash")
        .status(2)
        .says("'completions'");
}

#[test]
fn the_manual_and_completions_come_from_the_definitions() {
    let sandbox = Sandbox::new();
    assert!(sandbox.run("man").ok().text().contains("ZIVAR COMPLETIONS"));
    for shell in ["bash", "zsh", "fish"] {
        let script = sandbox.run(&format!("completions {shell}")).ok();
        assert!(script.text().contains("no-mmap"), "{shell}");
    }
}
