//! `mrfp cmr`. curl sends its requests, and xmllint judges them and their responses by the published schema.

mod access;
mod chains;
mod controls;
mod crossings;
mod management;
mod models;
mod portal;
mod resources;
mod selection;

use std::process::Command;
use std::sync::Mutex;

use crate::sip::{IS_HUNG_UP_ON, STAYS, invite};
use crate::support::http::Answer;
use crate::support::mrfc::Mrfc;
use crate::support::postgres::Postgres;
use crate::support::sipp::Sipp;
use crate::support::*;

const PASSWORD: &str = "open sesame";
const ALICE: &str = "+15550100";
const BOB: &str = "+15550101";
const RING_BACK: &str = "<ServiceType CMRBTOrCMRT='CMRBT'/>";
const RINGING_TONE: &str = "<ServiceType CMRBTOrCMRT='CMRT'/>";
const ALWAYS: &str = "<TimeCriterion DateTimeType='1' StartDateTime='00:00:00' EndDateTime='24:00:00'/>";

struct Server {
    mrfc: Mrfc,
    database: String,
    folder: tempfile::TempDir,
    /// For xmllint.
    messages: Mutex<Vec<String>>,
}

fn list(name: &str, ids: &str) -> String {
    ids.split_whitespace().map(|id| format!("<{name}>{id}</{name}>")).collect()
}

fn ids(ids: &str) -> String {
    list("ResourceIdList", ids)
}

/// Each value of an attribute, between spaces.
fn values(xml: &str, name: &str) -> String {
    Vec::from_iter(xml.split(&format!(" {name}=\"")).skip(1).map(|rest| rest.split('"').next().unwrap()))
        .join(" ")
}

fn add_account(database: &str, name: &str, role: &str) {
    run(
        binary().args(["cmr", "account", name, "--role", role, "--database", database]),
        format!("{PASSWORD}\n").as_bytes(),
    );
}

/// Runs a test with SQLite, and with PostgreSQL.
fn with_each_database(flags: &[&str], test: impl Fn(&Server) + Sync) {
    std::thread::scope(|scope| {
        scope.spawn(|| test(&Server::start(flags)));
        let postgres = Postgres::start();
        test(&Server::on(Some(&postgres.url), flags));
    });
}

impl Server {
    fn start(flags: &[&str]) -> Self {
        Self::on(None, flags)
    }

    fn on(database: Option<&str>, flags: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let database = database.map_or(format!("{}/a b?.sqlite", folder.path().display()), String::from);
        add_account(&database, "op", "operator");
        let usual = ["--database", &database, "--country-code", "1", "--time-zone", "Europe/Berlin"];
        Self {
            mrfc: Mrfc::of_kind("cmr", &[&usual, flags].concat()),
            database,
            folder,
            messages: Mutex::default(),
        }
    }

    fn curl(&self, user: &str, path: &str, flags: &[&str], body: &[u8]) -> Answer {
        let url = if path.starts_with('/') {
            format!("http://{}{path}", self.mrfc.process.http)
        } else {
            path.into()
        };
        Answer::of(
            Command::new("curl"),
            &url,
            &[&["--digest", "-u", &format!("{user}:{PASSWORD}")], flags].concat(),
            body,
        )
    }

    fn get(&self, user: &str, path: &str) -> String {
        text(self.curl(user, path, &[], b"").body)
    }

    /// Returns the response, which must fit the schema.
    fn send(&self, user: &str, request: &str) -> String {
        let flags = ["-H", "Content-Type: application/vnd.oma.cmr_1_0", "--data-binary", "@-"];
        let response = text(self.curl(user, "/cmr", &flags, request.as_bytes()).body);
        self.messages.lock().unwrap().push(response.clone());
        response
    }

    /// The request must fit it too, and succeed.
    #[track_caller]
    fn ask(&self, user: &str, request: &str) -> String {
        self.messages.lock().unwrap().push(request.into());
        let response = self.send(user, request);
        assert_eq!(values(&response, "StatusCode"), "000", "{request}\n{response}");
        response
    }

    /// `fault` is the status, and the field that is named.
    #[track_caller]
    fn refuse(&self, user: &str, request: &str, fault: &str) {
        let response = self.send(user, request);
        let found = format!("{} {}", values(&response, "StatusCode"), values(&response, "ErrorInfo"));
        assert!(found.starts_with(&format!("{fault}: ")), "{request}\n{response}");
    }

    fn subscribe(&self, id: &str, number: &str, service: &str) -> String {
        let details = format!("Paswd='{PASSWORD}' SubscriberType='individual' SubscriberLevel='1'");
        self.ask("op", &format!("<SubSvcReq SubscriberId='{id}' {details}>{service}<SubscriberPhoneId PhoneId='{number}'/></SubSvcReq>"))
    }

    fn upload(&self, user: &str, id: &str, bytes: &[u8]) -> String {
        text(
            self.curl(user, &format!("/cmr/content/{id}"), &["-X", "PUT", "--data-binary", "@-"], bytes).body,
        )
    }

    /// The owner `label` is a provider, and any other a subscriber.
    fn publish(&self, owner: &str, id: &str, kind: &str, bytes: &[u8]) {
        let owner = format!(
            "ProviderId='{owner}' OwnerType='{}'",
            if owner == "label" { "CP" } else { "Subscriber" }
        );
        let metadata = format!(
            "<ResourceMetadata ResourceId='{id}' MediaType='{kind}' Name='{id}' Price='1'><Format>any</Format></ResourceMetadata>"
        );
        self.ask("op", &format!("<CreateRscMetadataReq {owner}>{metadata}</CreateRscMetadataReq>"));
        assert_eq!(values(&self.upload("op", id, bytes), "StatusCode"), "000");
    }

    /// Each id is the frequency of its sound.
    fn tones(&self, owner: &str, ids: &str, seconds: u32) {
        ids.split(' ').for_each(|id| {
            self.publish(owner, id, "audio", &sound::synthesised(&format!("sine={id}:d={seconds}:r=8000")))
        });
    }

    /// Returns the ids of new rules.
    #[track_caller]
    fn set(&self, id: &str, attributes: &str, inside: &str) -> String {
        values(
            &self.ask(id, &format!("<AddRuleReq SubscriberId='{id}' {attributes}>{inside}</AddRuleReq>")),
            "PreferenceRuleId",
        )
    }

    /// A subscriber with its own tones, which are played in turn.
    fn provision(&self, id: &str, number: &str, service: &str, tones: &str) {
        self.subscribe(id, number, service);
        self.tones(id, tones, 20);
        self.set(
            id,
            "",
            &format!("<PreferenceRule PresentationMode='2'>{}{ALWAYS}</PreferenceRule>", ids(tones)),
        );
    }

    /// Bob's callers hear 440 Hz.
    fn with_bob(flags: &[&str]) -> Self {
        let server = Self::start(flags);
        server.provision("bob", BOB, RING_BACK, "440");
        server
    }

    fn library(&self, id: &str) -> String {
        values(&self.ask(id, &format!("<QueryPersonalRscLibraryReq SubscriberId='{id}'/>")), "ResourceId")
    }

    fn share(&self, id: &str, resource: &str) {
        let share = format!("<ResourceIdShare ResourceId='{resource}' Share='true'/>");
        self.ask(
            id,
            &format!("<UpdatePersonalRscLibReq SubscriberId='{id}'>{share}</UpdatePersonalRscLibReq>"),
        );
    }

    /// Alice calls Bob's number. Her first step is her INVITE.
    fn call(&self, callee: &Sipp, steps: &[&str]) -> Sipp {
        let first = steps[0].replacen("INVITE", &format!("INVITE\nP-Asserted-Identity: <tel:{ALICE}>"), 1);
        Sipp::call_by(
            self.mrfc.sip,
            &format!("sip:{BOB}@{}", callee.address),
            &[&[&*first], &steps[1..]].concat(),
            &[],
        )
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let mut judge = Command::new("xmllint");
        judge.args(["--noout", "--schema", &project_file("docs/cmr.xsd")]).current_dir(self.folder.path());
        for (index, message) in self.messages.lock().unwrap().iter().enumerate() {
            std::fs::write(self.folder.path().join(index.to_string()), message).unwrap();
            judge.arg(index.to_string());
        }
        if !std::thread::panicking() && judge.get_args().count() > 3 {
            let said = text(judge.output().expect("tests/run installs it").stderr);
            assert_eq!(Vec::from_iter(said.lines().filter(|line| !line.ends_with(" validates"))), [""; 0]);
        }
    }
}

fn answer(phone: &Phone) -> String {
    format!("200 INVITE\n\n{}", phone.sdp())
}

fn ok(phone: &Phone) -> String {
    format!("200\n\n{}", phone.sdp())
}

/// A callee that rings until the caller gives up.
fn ringer(fields: &str) -> Sipp {
    Sipp::listen(&["<INVITE", &format!("180 INVITE{fields}"), "<CANCEL", "200", "487 INVITE", "<ACK"], &[])
}

const GIVES_UP: &[&str] = &["cue", "CANCEL", "<200", "<487", "ACK"];

impl Phone {
    /// That frequency, and none of the others that the tests use.
    #[track_caller]
    fn assert_hears(&self, hertz: u32) {
        const ALL: [u32; 5] = [440, 600, 800, 1000, 1200];
        self.await_packets(15);
        self.received_so_far();
        self.await_packets(20);
        let heard = self.heard(ALL);
        assert!(
            ALL.iter().zip(heard).all(|(each, seconds)| (seconds > 0.3) == (*each == hertz)),
            "not {hertz} Hz: {heard:?}"
        );
    }
}

/// Their packets come as they were sent, so no MRFP is between them.
#[track_caller]
fn assert_talk_directly(alice: &mut Phone, bob: &mut Phone) {
    alice.received();
    bob.received();
    std::thread::scope(|scope| {
        [&mut *alice, &mut *bob].map(|phone| scope.spawn(|| phone.hum(700))).map(drop)
    });
    for phone in [alice, bob] {
        let packets = phone.received();
        assert!(packets.len() == 50 && packets[0].ssrc() == b"ssrc", "{}", packets.len());
        assert!(sound::seconds_of(&sound::from_g711("alaw", &packets), 700.0) > 0.9);
    }
}
