use mrfp_h248::text::{Style, decode, encode};
use mrfp_h248::{Descriptor, Message, Place, Transaction, TransactionId};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const SAMPLES: [&str; 4] = [
    include_str!("messages/call.txt"),
    include_str!("messages/replies.txt"),
    include_str!("messages/service.txt"),
    include_str!("messages/version3.txt"),
];

fn read(text: &str) -> Message {
    decode(text.as_bytes()).unwrap_or_else(|error| panic!("{error} in\n{text}"))
}

fn modify(descriptors: &str) -> String {
    format!("!/2 <c>\nT=1{{C=1{{MF=a{{{descriptors}}}}}}}")
}

fn compact(text: &str) -> String {
    encode(&read(text), Style::Compact)
}

#[test]
fn both_styles_read_back_as_the_same_message() {
    for message in SAMPLES.map(read) {
        for style in [Style::Pretty, Style::Compact] {
            assert_eq!(read(&encode(&message, style)), message);
        }
    }
}

#[test]
fn case_comments_and_line_ends_do_not_matter() {
    let loose = "; hello\r\nmEgAcO/2 <c> ; who\r\ntransaction = 1 { ; {\n context=1{\tmodify = a { sIgNaLs { cg/dt } } } }\r\n";
    assert_eq!(compact(loose), modify("SG{cg/dt}"));
}

#[test]
fn empty_descriptors_are_read_with_or_without_braces() {
    for empty in ["SG", "SG{}", "Signals { }"] {
        assert_eq!(compact(&modify(empty)), modify("SG"));
    }
    assert_eq!(compact(&modify("E{}")), modify("E"));
}

#[test]
fn parameters_may_be_named_like_tokens() {
    let message = read(&modify(r#"SG{aasdc/playcol{dm=pin,it=2,sa="done",DR=50}}"#));
    let Transaction::Request(request) = &message.transactions()[0] else { panic!() };
    let Descriptor::Signals(entries) = &request.actions[0].commands[0].descriptors[0] else { panic!() };
    let signal = &entries[0].signals()[0];
    let names: Vec<_> = signal.parameters.iter().map(|each| each.name.as_str()).collect();
    assert_eq!((names, signal.duration), (vec!["dm", "it", "sa"], Some(50)));
}

#[test]
fn sdp_needs_no_version_line_and_ids_may_be_partly_chosen() {
    let written = compact("!/1 <c> T=1{C=${A=RTP/${M{L{c=IN IP4 $\nm=audio $ RTP/AVP 8}}}}}");
    assert!(
        written.contains("A=RTP/$") && written.contains("c=IN IP4 $\r\nm=audio $ RTP/AVP 8\r\n"),
        "{written}"
    );
}

#[test]
fn a_fault_has_the_code_of_its_level_and_its_place() {
    for (text, code, line, column) in [
        ("hello", 400, 1, 1),
        ("MEGACO/4 <c> T=1{C=1{S=a}}", 406, 1, 1),
        ("!/2 <c>\nT=x{C=1{S=a}}", 403, 2, 3),
        ("!/2 <c>\nT=1{S=a}", 422, 2, 5),
        ("!/2 <c>\nT=1{C=1{Frob=a}}", 422, 2, 9),
        ("!/2 <c>\nT=1{C=1{MF=a{\n  M{=}}}}", 442, 3, 5),
    ] {
        let error = decode(text.as_bytes()).unwrap_err();
        assert_eq!((error.code.0, &error.place), (code, &Place::Text { line, column }), "{text}: {error}");
    }
}

#[test]
fn transactions_before_a_fault_are_kept() {
    let error = decode(b"!/2 <c> T=1{C=1{S=a}} T=2{C=1{S=}}").unwrap_err();
    assert_eq!(error.request, Some(TransactionId(2)));
    assert_eq!(error.intact, Some(read("!/2 <c> T=1{C=1{S=a}}")));
}

#[test]
fn depth_and_size_are_limited() {
    let nested = |depth| {
        (0..depth).fold("E=1{a/b}".to_owned(), |inner, _| format!("E=1{{a/b{{NBRN{{EM{{{inner}}}}}}}}}"))
    };
    read(&modify(&nested(2)));
    assert!(decode(modify(&nested(2000)).as_bytes()).unwrap_err().cause.contains("embed"));
    assert!(
        decode(format!("{}{}", modify("SG"), " ".repeat(70_000)).as_bytes())
            .unwrap_err()
            .cause
            .contains("65535")
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 20_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// Whatever damage is accepted must be written in a form that is stable.
    #[test]
    fn damaged_messages_are_refused_or_written_readably(
        sample in 0..SAMPLES.len(),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..9usize, "[ -~\n\u{e4}]{0,2}"), 1..3),
    ) {
        let mut bytes = compact(SAMPLES[sample]).into_bytes();
        for (place, removed, inserted) in edits {
            let at = place.index(bytes.len());
            bytes.splice(at..(at + removed).min(bytes.len()), inserted.bytes());
        }
        if let Ok(message) = decode(&bytes) {
            let written = encode(&message, Style::Compact);
            prop_assert_eq!(&compact(&written), &written);
            prop_assert_eq!(&compact(&encode(&message, Style::Pretty)), &written);
        }
    }
}

#[test]
fn sdp_with_a_nul_is_refused() {
    let error = decode(b"!/2 <a> T=1{C=${A=${M{L{a=x\0y}}}}}").unwrap_err();
    assert_eq!(error.code.0, 474);
}
