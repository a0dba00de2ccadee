//! The lines that a user types.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::error::ErrorKind;
use clap::{Args, Parser};

use super::party::Party;
use super::web::MAX_FILE_BYTES;
use super::{Client, listed};
use crate::documents::actions::{self, Action, Point};
use crate::documents::calldata::{self, CallData};
use crate::documents::location::Location;
use crate::refusal::{Outcome, Refusal, require};
use crate::service::Service;

const LONGEST_WAIT: Duration = Duration::from_secs(60);

fn canvas() -> impl TypedValueParser<Value = Service> {
    PossibleValuesParser::new(["map", "sketch"])
        .map(|word| if word == "map" { Service::Map } else { Service::Sketch })
}

/// That of a sketch is within the same bounds.
fn point(text: &str) -> Outcome<Point> {
    text.parse::<Location>().map(|it| it.point)
}

#[derive(Args)]
struct Composition {
    #[arg(value_parser = Party::dialled)]
    number: Party,
    /// At most 60 characters
    #[arg(long, value_parser = calldata::subject, allow_hyphen_values = true)]
    subject: Option<String>,
    #[arg(long)]
    important: bool,
    #[arg(long, value_name = "LAT,LON", allow_hyphen_values = true)]
    location: Option<Location>,
    /// JPEG, PNG or GIF
    #[arg(long, value_name = "FILE")]
    picture: Option<PathBuf>,
    /// Take back a picture that was composed earlier
    #[arg(long, conflicts_with = "picture")]
    no_picture: bool,
}

#[derive(Args)]
struct Joining {
    #[arg(value_parser = canvas())]
    what: Service,
    /// Where we are, on a map
    #[arg(long, value_name = "LAT,LON", value_parser = point, allow_hyphen_values = true)]
    at: Option<Point>,
}

#[derive(Args)]
struct Which {
    #[arg(value_parser = canvas())]
    what: Service,
}

#[derive(Args)]
struct Words {
    #[arg(required = true, allow_hyphen_values = true)]
    words: Vec<String>,
}

#[derive(Parser)]
#[command(multicall = true, color = clap::ColorChoice::Never)]
enum Command {
    /// Ask which services we can use with a party
    Capabilities {
        #[arg(value_parser = Party::dialled)]
        number: Party,
    },
    /// Prepare a call, so that its picture goes ahead
    Compose(Composition),
    /// Call, with all that has been composed
    Call {
        #[command(flatten)]
        composition: Composition,
        /// Hide our number. Such a call is plain.
        #[arg(long, conflicts_with_all = ["subject", "important", "location", "picture"])]
        anonymous: bool,
    },
    /// Answer the call that rings
    Answer,
    /// End, cancel or decline the call
    Hangup,
    /// Put the call on hold
    Hold,
    /// Take it off hold
    Resume,
    /// Leave a note after an unanswered call
    Note(Words),
    /// Or a voice message, from a file of sound in any format
    Voice { file: PathBuf },
    /// Send a message during a call
    Chat(Words),
    /// Or a file
    File { file: PathBuf },
    /// Or a place
    Location {
        #[arg(value_name = "LAT,LON", allow_hyphen_values = true)]
        place: Location,
    },
    /// Invite the other party to a map or a sketch
    Share(Joining),
    /// Accept such an invitation
    Accept(Joining),
    /// Or decline it
    Decline(Which),
    /// Draw a line through X,Y from 0 to 1 on a sketch, or through LAT,LON on a map
    Draw {
        #[command(flatten)]
        on: Which,
        #[arg(long, value_name = "AARRGGBB", default_value = "FF000000", value_parser = actions::color)]
        color: u32,
        /// [default: 0.01 of a sketch, or 4 pixels of a map]
        #[arg(long)]
        width: Option<f64>,
        #[arg(long)]
        erase: bool,
        /// They come after all options
        #[arg(required = true, num_args = 2.., value_parser = point, allow_hyphen_values = true)]
        points: Vec<Point>,
    },
    /// Take back our last line
    Undo(Which),
    /// Colour the sketch
    Background {
        #[arg(value_name = "AARRGGBB", value_parser = actions::color)]
        color: u32,
    },
    /// Put a JPEG or a PNG behind it
    Image { file: PathBuf },
    /// Show the map from its north-east to its south-west corner
    Bounds {
        #[arg(required = true, num_args = 2, value_parser = point, allow_hyphen_values = true, action = clap::ArgAction::Set)]
        corners: Vec<Point>,
    },
    /// Put a marker on it
    Marker {
        #[arg(value_name = "LAT,LON", value_parser = point, allow_hyphen_values = true)]
        point: Point,
        title: Option<String>,
        snippet: Option<String>,
    },
    /// Remove a marker
    Unmark { id: String },
    /// Tell where we are
    Here {
        #[arg(value_name = "LAT,LON", value_parser = point, allow_hyphen_values = true)]
        point: Point,
    },
    /// Break the connection of a map or a sketch, which the next action mends
    Disconnect(Which),
    /// Close a map or a sketch
    Close(Which),
    /// Wait for up to a minute for a notice of some kind, such as incoming
    Wait { kind: String },
}

fn read(path: &Path) -> Outcome<Vec<u8>> {
    let mut bytes = Vec::new();
    let done =
        std::fs::File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
    done.map_err(|error| Refusal::bad(format_args!("{}: {error}", path.display())))?;
    require(bytes.len() as u64 <= MAX_FILE_BYTES, 413, "a file has at most 20 MiB").map(|()| bytes)
}

/// Of version 4 (RFC 4122).
fn uuid() -> String {
    let digits = mrfp_access::secret();
    format!("{}-{}-4{}-a{}-{}", &digits[..8], &digits[8..12], &digits[13..16], &digits[17..20], &digits[20..])
}

impl Client {
    async fn compose_as(
        self: &Arc<Self>,
        Composition { number, subject, important, location, picture, no_picture }: Composition,
    ) -> Outcome<Party> {
        let data =
            CallData { subject, location, is_important: important.then_some(true), ..CallData::default() };
        let picture = picture.as_deref().map(read).transpose()?.map(Some).or(no_picture.then_some(None));
        self.compose(&number, data, picture).await.map(|()| number)
    }

    /// Each notice ends one wait.
    async fn wait(&self, kind: &str) -> Outcome {
        let mut kinds = self.unawaited.subscribe();
        let has_come =
            tokio::time::timeout(LONGEST_WAIT, kinds.wait_for(|kinds| kinds.contains(&kind))).await.is_ok();
        self.unawaited.send_modify(|kinds| {
            _ = kinds.iter().rposition(|it| *it == kind).map(|place| kinds.remove(place))
        });
        require(has_come, 408, format_args!("no notice of the kind {kind} has come"))
    }

    async fn run(self: &Arc<Self>, command: Command) -> Outcome {
        match command {
            Command::Capabilities { number } => self
                .discover(&number)
                .await
                .map(|all| self.notify("capabilities", format_args!("{number}: {}", listed(&all)))),
            Command::Compose(composition) => self.compose_as(composition).await.map(drop),
            Command::Call { composition, anonymous: true } => self.call_anonymously(&composition.number),
            Command::Call { composition, anonymous: false } => {
                self.check_idle()?;
                self.call(&self.compose_as(composition).await?).await
            }
            Command::Answer => self.answer(),
            Command::Hangup => self.hang_up(),
            Command::Hold => self.hold(true),
            Command::Resume => self.hold(false),
            Command::Note(Words { words }) => self.leave_note(&words.join(" ")).await,
            Command::Voice { file } => self.leave_voice(read(&file)?).await,
            Command::Chat(Words { words }) => self.chat(&words.join(" ")).await,
            Command::File { file } => {
                self.send_file(&file.file_name().unwrap_or_default().to_string_lossy(), read(&file)?).await
            }
            Command::Location { place } => self.push_location(place).await,
            Command::Share(Joining { what, at }) => self.share(what, at).await,
            Command::Accept(Joining { what, at }) => self.decide(what, Ok(at)),
            Command::Decline(Which { what }) => self.decide(what, Err(())),
            Command::Draw { on: Which { what }, color, width, erase, points } => {
                let width = width.unwrap_or(if what == Service::Map { 4.0 } else { 0.01 });
                self.act(what, Action::Drawing { color, width, erases: erase, points })
            }
            Command::Undo(Which { what }) => self.act(what, Action::Undo),
            Command::Background { color } => self.act(Service::Sketch, Action::Background(color)),
            Command::Image { file } => self.act(Service::Sketch, Action::Image(read(&file)?)),
            Command::Bounds { corners } => self.act(Service::Map, Action::Bounds([corners[0], corners[1]])),
            Command::Marker { point, title, snippet } => {
                let id = uuid();
                self.act(Service::Map, Action::Marker { id: id.clone(), point, title, snippet })
                    .map(|()| self.notify("marker", id))
            }
            Command::Unmark { id } => self.act(Service::Map, Action::Remove(id)),
            Command::Here { point } => self.act(Service::Map, Action::User(point)),
            Command::Disconnect(Which { what }) => self.disconnect(what),
            Command::Close(Which { what }) => self.close(what),
            Command::Wait { kind } => self.wait(&kind).await,
        }
    }

    /// Does what a line says, and returns any text that it asks for. Words are quoted as in a shell; `help` lists them.
    pub async fn obey(self: &Arc<Self>, line: &str) -> Result<String, Refusal> {
        let words = match line.trim().split_once(' ') {
            // Text needs no quotes, and may have an apostrophe.
            Some((verb @ ("chat" | "note"), text)) => vec![verb.into(), "--".into(), text.trim().into()],
            _ => shlex::split(line.trim()).ok_or_else(|| Refusal::bad("a quote is not closed"))?,
        };
        if words.is_empty() {
            return Ok(String::new());
        }
        match Command::try_parse_from(words) {
            Ok(command) => self.run(command).await.map(|()| String::new()),
            Err(help) if help.kind() == ErrorKind::DisplayHelp => Ok(help.to_string()),
            Err(error) => {
                let text = error.to_string();
                let cause = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
                // A long value must not crowd out what is wrong with it.
                Err(Refusal::bad(cause.rsplit_once(">': ").map_or(cause, |(_, cause)| cause)))
            }
        }
    }
}
