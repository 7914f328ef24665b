//! Fuzzes the parser that the variable `PARSER` names.
#![no_main]
#![allow(dead_code, unused_imports, reason = "the command's modules are only partly used here")]

#[path = "../src/failure.rs"]
mod failure;
#[path = "../src/memory.rs"]
mod memory;
#[path = "../src/read"]
mod read {
    mod choice;
    mod cloud;
    mod format;
    mod guesses;
    mod lines;
    mod names;
    mod notes;
    mod numpy;
    mod obj;
    mod picture;
    mod ply;
    mod selection;
    mod source;
    mod table;
    #[path = "../../fuzz/targets.rs"]
    pub(crate) mod targets;
    mod ticks;

    /// Here a panic must not become a message.
    mod guard {
        pub(super) fn guarded<T>(decode: impl FnOnce() -> T) -> T {
            decode()
        }
    }
}

use std::sync::LazyLock;
use std::{env, panic};

static TARGET: LazyLock<fn(&[u8])> = LazyLock::new(|| {
    // The command turns the panics of other crates' decoders into messages, so only ours count.
    let abort = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if panic.location().is_none_or(|place| !place.file().contains("registry")) {
            abort(panic);
        }
    }));
    read::targets::named(&env::var("PARSER").expect("run.sh sets PARSER"))
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| TARGET(input));
