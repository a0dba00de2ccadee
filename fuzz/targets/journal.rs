//! A start from any frames, and from any entries in a frame whose checksum is right.
#![no_main]

use std::time::{Duration, SystemTime};

use mrfp_gateway::Encoding;
use mrfp_gateway::fuzzing::Subject;
use mrfp_journal::{Batch, Frames};

libfuzzer_sys::fuzz_target!(init: mrfp_fuzz::require_isolation(), |input: &[u8]| {
    Frames::new(input).flatten().for_each(drop);
    let (mut batch, mut journal) = (Batch::default(), Vec::new());
    for piece in mrfp_fuzz::pieces(input) {
        if let [kind, key, body @ ..] = piece {
            batch.put(*kind, (*key).into(), |bytes| bytes.extend(body));
            batch.finish(SystemTime::now(), |frame| journal.extend(frame));
        }
    }
    let mut subject = Subject::new(Encoding::Text, journal);
    subject.receive(b"!/3 <fuzzer> T=1{C=*{CA{TP,PR},AV=*{AT{M,E,EB,SG,DM,SA}}}}");
    subject.press('1');
    subject.wait(Duration::from_secs(20));
    subject.receive(b"!/3 <fuzzer> T=2{C=${A=$}}");
    subject.finish();
});
