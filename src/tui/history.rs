//! What has been typed at the prompts, for the arrow keys to bring back.

use std::collections::HashMap;

use super::prompt::Purpose;

#[derive(Default)]
pub struct History(HashMap<Purpose, Vec<String>>);

impl History {
    /// The oldest first, and each text once.
    pub fn of(&self, purpose: Purpose) -> &[String] {
        self.0.get(&list_for(purpose)).map_or(&[], Vec::as_slice)
    }

    pub fn add(&mut self, purpose: Purpose, text: &str) {
        // A filter works as it is typed, so there is no moment at which it is done.
        if !text.is_empty() && purpose != Purpose::Filter {
            let texts = self.0.entry(list_for(purpose)).or_default();
            texts.retain(|earlier| earlier != text);
            texts.push(text.to_owned());
        }
    }
}

/// What was looked for in all files is often looked for in one, and the other way round.
fn list_for(purpose: Purpose) -> Purpose {
    match purpose {
        Purpose::SearchArchive => Purpose::SearchFile,
        _ => purpose,
    }
}
