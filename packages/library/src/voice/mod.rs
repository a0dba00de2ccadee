//! A language for variables: a folder with a recording of each word, and the rules that choose among them.

mod grammar;

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use include_dir::Dir;
use mrfp_codecs::Clip;

use crate::locate::{inside, preference};
use crate::read::Media;
use crate::{Error, Piece, text, unreadable};
use grammar::{Grammar, Spoken};

/// Where the languages are, in a media folder.
pub(crate) const FOLDER: &str = "voices";
pub(crate) const RULES: &str = "voice.toml";

/// About 20 minutes of words.
const MAX_BYTES: usize = 64 << 20;

/// What a voice is asked to say.
pub(crate) enum Utterance {
    /// By the rule `RULE-VARIANT` if the language has it, else by `RULE`.
    Number {
        rule: String,
        variant: Option<String>,
        number: u64,
        is_negative: bool,
    },
    Spelt(String),
}

pub struct Voice {
    grammar: Grammar,
    words: HashMap<String, Arc<Clip>>,
}

impl Voice {
    /// `files` are those of the folder, and `open` reads one of them.
    fn read(
        rules: &str,
        mut files: Vec<PathBuf>,
        open: impl Fn(&Path) -> Result<Media, Error>,
    ) -> Result<Self, Error> {
        let grammar = Grammar::parse(rules).map_err(|cause| unreadable(format_args!("{RULES}, {cause}")))?;
        let (mut words, mut bytes) = (HashMap::new(), 0);
        files.sort_by_cached_key(|path| preference(path));
        for word in grammar.words() {
            let file = files.iter().find(|path| path.file_stem().is_some_and(|stem| stem == word));
            let file = file.ok_or_else(|| unreadable(format_args!("the word '{word}' has no file")))?;
            let clip = open(file)?
                .whole()
                .map_err(|error| unreadable(format_args!("the word '{word}': {error}")))?;
            bytes += clip.bytes();
            if bytes > MAX_BYTES {
                return Err(unreadable("its words last more than 20 minutes"));
            }
            words.insert(word.to_owned(), Arc::new(clip));
        }
        Ok(Self { grammar, words })
    }

    pub(crate) fn in_folder(folder: &Path) -> Result<Self, Error> {
        let files = folder.read_dir().map_err(unreadable)?.flatten().map(|entry| entry.path());
        let files = files.filter(|path| path.is_file() && inside(path, folder).is_some()).collect();
        let open =
            |path: &Path| Media::in_file(File::open(path).map_err(unreadable)?, &path.to_string_lossy());
        Self::read(
            &text::read_file(&inside(&folder.join(RULES), folder).ok_or(Error::NotFound)?)?,
            files,
            open,
        )
    }

    pub(crate) fn built_in(folder: &'static Dir<'static>) -> Result<Self, Error> {
        let contents = |path: &Path| folder.get_file(path).map(|file| file.contents()).ok_or(Error::NotFound);
        let rules = text::decode(contents(&folder.path().join(RULES))?.to_vec());
        let files = folder.files().map(|file| file.path().to_owned()).collect();
        Self::read(&rules, files, |path| Ok(Media::in_memory(contents(path)?, "")))
    }

    pub(crate) fn say(&self, utterance: &Utterance, pieces: &mut Vec<Piece>) -> Result<(), String> {
        pieces.extend(self.grammar.say(utterance)?.into_iter().map(|spoken| match spoken {
            Spoken::Word(word) => Piece::Clip(Arc::clone(&self.words[word])),
            Spoken::Pause(frames) => Piece::Silence(frames),
        }));
        Ok(())
    }

    pub(crate) fn word_count(&self) -> usize {
        self.words.len()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.words.values().map(|clip| clip.bytes()).sum()
    }
}
