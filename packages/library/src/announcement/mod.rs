//! Announcement specifications (H.248.9 6): sounds by name and spoken variables, one after another.

mod syntax;
mod variable;

use std::fmt::Display;
use std::sync::Arc;

use mrfp_codecs::Clip;
use mrfp_codecs::video::Film;

use crate::reference::Form;
use crate::{Asset, Error, LongSound, Movie, Reference, unreadable, voice};
use variable::Variable;

const MAX_PIECES: usize = 2048;
/// Each has a thread while the announcement plays.
const MAX_LONG_SOUNDS: usize = 16;
const MAX_NESTING: usize = 4;
/// In all sequences together, however often they are named.
const MAX_SEGMENTS: usize = 1024;

/// Why an announcement cannot be played: a code of H.248.9 7, and a text that names the part at fault.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{text}")]
#[non_exhaustive]
pub struct Fault {
    pub code: u16,
    pub text: String,
}

const SYNTAX: u16 = 600;
const VARIABLE_TYPE: u16 = 601;
const VARIABLE_VALUE: u16 = 602;
const CATEGORY: u16 = 603;
const SELECTOR_TYPE: u16 = 604;
const SELECTOR_VALUE: u16 = 605;
const UNKNOWN_SEGMENT: u16 = 606;
const MISMATCH: u16 = 607;
const PROVISIONING: u16 = 608;

impl Fault {
    fn new(code: u16, part: impl Display, cause: impl Display) -> Self {
        Self { code, text: format!("{:.300}: {cause}", part.to_string()) }
    }

    /// The code for what went wrong with a file.
    pub fn of(name: impl Display, error: &Error) -> Self {
        let code = match error {
            Error::BadName => SYNTAX,
            Error::NotFound => UNKNOWN_SEGMENT,
            Error::InUse | Error::Exists => 612,
            Error::NoSpeech => 622,
            Error::Full => 623,
            Error::Unreadable(_) | Error::Unreachable(_) | Error::Unwritable(_) => PROVISIONING,
        };
        Self::new(code, name, error)
    }
}

/// One thing to play.
#[derive(Clone)]
pub enum Piece {
    Clip(Arc<Clip>),
    Long(Arc<LongSound>),
    /// So many frames of 20 ms.
    Silence(usize),
    /// A tone's id, and its frames: by default one cycle, and without end if 0.
    Tone(u32, Option<usize>),
}

/// Sounds, and the films that go with them.
#[non_exhaustive]
pub struct Presentation {
    pub pieces: Vec<Piece>,
    /// Each with the number of the piece that it begins with.
    pub films: Vec<(usize, Arc<Film>)>,
}

/// Gives an asset, or `None` if it has not been loaded yet.
pub type Lookup<'a> = dyn FnMut(&Reference) -> Option<Result<Asset, Error>> + 'a;

#[derive(Debug, Clone)]
enum Segment {
    /// With the values for a sequence's variables, if it is given any.
    Named {
        reference: Reference,
        values: Option<Vec<String>>,
        language: Option<String>,
    },
    Variable {
        variable: Variable,
        language: Option<String>,
    },
}

#[derive(Debug, Clone)]
pub struct Announcement {
    segments: Vec<Segment>,
}

impl Announcement {
    pub fn parse(specification: &str) -> Result<Self, Fault> {
        let announcement = syntax::parse(specification)?;
        for segment in &announcement.segments {
            if let Segment::Variable { variable, .. } = segment {
                variable.meaning(None)?;
            }
        }
        Ok(announcement)
    }

    /// The text of a sequence file, in which a variable's value is only its default.
    pub(crate) fn provisioned(text: &str) -> Result<Self, Fault> {
        let lines: Vec<_> = text.lines().filter(|line| !line.trim_start().starts_with('#')).collect();
        let announcement = syntax::parse(&lines.join("\n"))?;
        for segment in &announcement.segments {
            if let Segment::Variable { variable, .. } = segment {
                variable.check_default()?;
            }
        }
        Ok(announcement)
    }

    /// One sound or sequence, with values for the sequence's variables.
    pub fn named(reference: Reference, values: Option<Vec<String>>, language: Option<&str>) -> Self {
        Self {
            segments: vec![Segment::Named {
                reference,
                values,
                language: language.map(str::to_ascii_lowercase),
            }],
        }
    }

    /// Its files, if it is nothing but their names.
    pub fn names(&self) -> Option<Vec<&Reference>> {
        self.segments
            .iter()
            .map(|segment| match segment {
                Segment::Named { reference, values: None, language: None } => Some(reference),
                _ => None,
            })
            .collect()
    }

    /// Adds a variable of some type, whose value may begin with other fields, as in `s=EUR,v=1250`.
    pub fn with_variable(mut self, kind: &str, value: &str, language: Option<&str>) -> Result<Self, Fault> {
        let fields =
            if value.contains('=') { format!("t={kind},{value}") } else { format!("t={kind},v={value}") };
        let (variable, language) = (Variable::parse(&fields)?, language.map(str::to_ascii_lowercase));
        self.segments.push(Segment::Variable { variable, language });
        Ok(self)
    }

    /// What to play. `language` is that of segments with no selector, and of the files outside any language's
    /// folder. If an asset is not loaded yet, the others are still asked for before this fails.
    pub fn pieces(&self, language: &str, lookup: &mut Lookup<'_>) -> Result<Vec<Piece>, Fault> {
        Ok(self.compose(Composer::new(language, lookup, false))?.pieces)
    }

    /// Likewise, with the pictures of the files. A film that outlasts its sound is given silence.
    pub fn presentation(&self, language: &str, lookup: &mut Lookup<'_>) -> Result<Presentation, Fault> {
        self.compose(Composer::new(language, lookup, true))
    }

    fn compose(&self, mut composer: Composer<'_, '_>) -> Result<Presentation, Fault> {
        composer.add_all(self, &mut None, None, 0)?;
        if let Some(reference) = composer.unloaded {
            return Err(Fault::new(PROVISIONING, reference, "the file took too long to read"));
        }
        if composer.pieces.iter().filter(|piece| matches!(piece, Piece::Long(_))).count() > MAX_LONG_SOUNDS {
            return Err(Fault::new(PROVISIONING, "the announcement", "it has more than 16 long sounds"));
        }
        Ok(Presentation { pieces: composer.pieces, films: composer.films.unwrap_or_default() })
    }

    /// Whether a sequence would play, given values for its variables.
    pub(crate) fn check(
        &self,
        selected: Option<&str>,
        language: &str,
        lookup: &mut Lookup<'_>,
    ) -> Result<(), Fault> {
        let skipped = vec![String::new(); MAX_SEGMENTS];
        Composer::new(language, lookup, true).add_all(self, &mut Some(skipped.iter()), selected, 1)
    }
}

/// The values that are left for embedded variables; `None` if there were none, and the defaults stand.
type Values<'a> = Option<std::slice::Iter<'a, String>>;

struct Composer<'a, 'b> {
    language: &'a str,
    lookup: &'a mut Lookup<'b>,
    pieces: Vec<Piece>,
    /// `None` if only sound is wanted.
    films: Option<Vec<(usize, Arc<Film>)>>,
    segments: usize,
    unloaded: Option<Reference>,
}

/// `de-at`, then `de`.
fn broadening(tag: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(tag), |tag| tag.rsplit_once('-').map(|(broader, _)| broader))
}

/// The best first.
pub(crate) fn voices_for(language: &str) -> Vec<Reference> {
    broadening(language)
        .filter_map(|tag| Reference::local(Form::Voice, tag, Some(voice::FOLDER)).ok())
        .collect()
}

impl<'a, 'b> Composer<'a, 'b> {
    fn new(language: &'a str, lookup: &'a mut Lookup<'b>, with_pictures: bool) -> Self {
        Self {
            language,
            lookup,
            pieces: Vec::new(),
            films: with_pictures.then(Vec::new),
            segments: 0,
            unloaded: None,
        }
    }

    fn add_all(
        &mut self,
        announcement: &Announcement,
        values: &mut Values<'_>,
        outer: Option<&str>,
        depth: usize,
    ) -> Result<(), Fault> {
        for segment in &announcement.segments {
            self.segments += 1;
            match segment {
                Segment::Named { reference, values: None, language } => {
                    self.add_named(reference, values, language.as_deref().or(outer), depth)?
                }
                Segment::Named { reference, values: Some(own), language } => {
                    let mut own = Some(own.iter());
                    self.add_named(reference, &mut own, language.as_deref().or(outer), depth)?;
                    if self.unloaded.is_none() && own.is_some_and(|left| left.len() > 0) {
                        return Err(Fault::new(
                            MISMATCH,
                            reference,
                            "it has fewer variables than there are values",
                        ));
                    }
                }
                Segment::Variable { variable, language } => {
                    self.add_variable(variable, values, language.as_deref().or(outer))?
                }
            }
            if self.pieces.len() > MAX_PIECES || self.segments > MAX_SEGMENTS {
                return Err(Fault::new(
                    PROVISIONING,
                    "the announcement",
                    "it has more than 1024 segments or 2048 sounds",
                ));
            }
        }
        Ok(())
    }

    /// The first of some names that exists, or else the last. `None` if that is not known yet.
    fn first_of(&mut self, names: Vec<Reference>) -> Option<(Reference, Result<Asset, Error>)> {
        let mut last = None;
        for name in names {
            match (self.lookup)(&name) {
                Some(Err(Error::NotFound)) => last = Some((name, Err(Error::NotFound))),
                Some(found) => return Some((name, found)),
                None => {
                    self.unloaded = Some(name);
                    return None;
                }
            }
        }
        last
    }

    fn add_named(
        &mut self,
        reference: &Reference,
        values: &mut Values<'_>,
        language: Option<&str>,
        depth: usize,
    ) -> Result<(), Fault> {
        let selected = language.filter(|_| reference.url().is_none());
        let in_folder = |tag| Reference::local(reference.form, &reference.path, Some(tag)).ok();
        let names =
            selected.into_iter().flat_map(broadening).filter_map(in_folder).chain([reference.clone()]);
        let Some((name, found)) = self.first_of(names.collect()) else { return Ok(()) };
        let foreign = selected
            .filter(|tag| name == *reference && broadening(tag).last() != broadening(self.language).last());
        let piece = match (found.map_err(|error| Fault::of(&name, &error))?, foreign) {
            (Asset::Sequence(_), _) if depth == MAX_NESTING => {
                return Err(Fault::new(PROVISIONING, name, "sequences are nested more than four deep"));
            }
            (Asset::Sequence(sequence), _) => return self.add_all(&sequence, values, language, depth + 1),
            (_, Some(tag)) => {
                return Err(Fault::new(
                    SELECTOR_VALUE,
                    name,
                    format_args!("it does not exist for lang={tag}"),
                ));
            }
            (Asset::Clip(clip), _) => Piece::Clip(clip),
            (Asset::Long(sound), _) => Piece::Long(sound),
            (Asset::Movie(movie), _) => {
                return self.add_movie(&movie).map_err(|error| Fault::of(name, &error));
            }
            (Asset::Voice(_) | Asset::Document(_), _) => return Err(Fault::of(name, &Error::NotFound)),
        };
        self.pieces.push(piece);
        Ok(())
    }

    fn add_movie(&mut self, movie: &Movie) -> Result<(), Error> {
        let (sound, frames) = match &movie.sound {
            Some(Asset::Clip(clip)) => (Some(Piece::Clip(Arc::clone(clip))), clip.frames()),
            Some(Asset::Long(sound)) => (Some(Piece::Long(Arc::clone(sound))), sound.frames()),
            _ => (None, 0),
        };
        let Some(films) = &mut self.films else {
            self.pieces.push(sound.ok_or_else(|| unreadable("it holds no sound"))?);
            return Ok(());
        };
        let film = &movie.pictures.as_ref().map_err(Error::clone)?.film;
        films.push((self.pieces.len(), Arc::clone(film)));
        let silence = (film.length().as_millis().div_ceil(20) as usize).max(1).saturating_sub(frames);
        self.pieces.extend(sound.into_iter().chain((silence > 0).then_some(Piece::Silence(silence))));
        Ok(())
    }

    fn add_variable(
        &mut self,
        variable: &Variable,
        values: &mut Values<'_>,
        language: Option<&str>,
    ) -> Result<(), Fault> {
        let given = match values.as_mut().filter(|_| variable.is_spoken()).map(Iterator::next) {
            // Which value is this variable's depends on a sequence that has not been read yet.
            Some(_) if self.unloaded.is_some() => return Ok(()),
            Some(None) => return Err(Fault::new(MISMATCH, variable, "no value is left for it")),
            Some(Some(empty)) if empty.is_empty() => return Ok(()),
            Some(Some(value)) if value != "-" => Some(value.as_str()),
            _ => None,
        };
        let utterance = match variable.meaning(given)? {
            variable::Meaning::Piece(piece) => {
                self.pieces.push(piece);
                return Ok(());
            }
            variable::Meaning::Speech(utterance) => utterance,
        };
        let language = language.unwrap_or(self.language);
        match self.first_of(voices_for(language)) {
            Some((_, Ok(Asset::Voice(voice)))) => voice
                .say(&utterance, &mut self.pieces)
                .map_err(|cause| Fault::new(VARIABLE_VALUE, variable, cause)),
            Some((name, Err(error))) if error != Error::NotFound => Err(Fault::of(name, &error)),
            None if self.unloaded.is_some() => Ok(()),
            _ => Err(Fault::new(SELECTOR_VALUE, format_args!("lang={language}"), "there is no voice for it")),
        }
    }
}
