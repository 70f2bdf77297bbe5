//! The private layers, for this repository's tests, benchmarks and fuzzers. It promises nothing.

macro_rules! open {
    ($($layer:ident)*) => {$(
        pub mod $layer {
            pub use crate::$layer::*;
        }
    )*};
}

open!(pool text codec format source archive analysis);
#[cfg(feature = "cli")]
open!(foreign size transfer tui);
