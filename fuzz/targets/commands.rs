//! Commands, keys, time and crashes. This reaches digit maps, the parameters of every package, and negotiation.
#![no_main]

use std::time::Duration;

use mrfp_gateway::Encoding;
use mrfp_gateway::fuzzing::Subject;
use mrfp_h248::text;

libfuzzer_sys::fuzz_target!(init: mrfp_fuzz::require_isolation(), |input: &[u8]| {
    let Some((&choice, input)) = input.split_first() else { return };
    let encoding = if choice == b'b' { Encoding::Binary } else { Encoding::Text };
    let mut subject = Subject::new(encoding, Vec::new());
    for (number, piece) in mrfp_fuzz::pieces(input).enumerate() {
        match piece {
            [] => {
                let journal = std::mem::take(&mut subject.journal);
                drop(subject);
                subject = Subject::new(encoding, journal);
            }
            [b'w', seconds] => subject.wait(Duration::from_secs((*seconds).into())),
            [b'k', key] => subject.press((*key).into()),
            _ => {
                let message = [format!("!/3 <mrfc> T={}{{", number + 1).as_bytes(), piece, b"}"].concat();
                let binary = || Encoding::Binary.encode(&text::decode(&message).ok()?).ok();
                subject.receive(&(choice == b'b').then(binary).flatten().unwrap_or(message.clone()));
            }
        }
    }
    subject.finish();
});
