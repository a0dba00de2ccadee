use mrfp_sdp::{Choice, Connection, Family, Session};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[test]
fn each_version_line_begins_an_alternative() {
    let text = " c=IN IP6 $\r\nm=audio $ RTP/AVP 8\n\nv=0\nm=audio 4000/2 RTP/AVP 0\nc=IN IP4 224.2.1.1/127";
    let [first, second] = &Session::alternatives(text).unwrap()[..] else { panic!() };
    assert_eq!(first.connection_of(&first.media[0]), Some(Connection::Open(Some(Family::V6))));
    assert_eq!(second.connection_of(&second.media[0]), Some(Connection::Address([224, 2, 1, 1].into())));
    assert_eq!(second.media[0].port, Choice::Given(4000));
}

#[test]
fn formats_join_their_attributes_and_static_types_keep_their_meaning() {
    let text = "a=ptime:40\nm=audio 1 RTP/AVP 96 8 8 97\na=rtpmap:8 PCMU/8000\na=RTPMAP: 96 AMR-WB/16000/1\na=fmtp:96 octet-align=1";
    let session = &Session::alternatives(text).unwrap()[0];
    let formats = session.media[0].rtp_formats().unwrap();
    let seen: Vec<_> = formats
        .iter()
        .map(|each| (each.encoding.as_str(), each.clock_rate, each.channels, &*each.parameters))
        .collect();
    assert_eq!(
        seen,
        [("AMR-WB", 16000, Some(1), "octet-align=1"), ("PCMA", 8000, None, ""), ("", 0, None, "")]
    );
    assert_eq!(session.attribute_of(&session.media[0], "ptime"), Some("40"));
}

#[test]
fn writing_fills_in_and_orders_the_lines() {
    let session =
        &Session::alternatives("a=x\nb=AS:80\nc=IN IP6 ::1\nm=audio $ RTP/AVP 8\na=y:1\nb=RS:0").unwrap()[0];
    let expected =
        "v=0|o=- 0 0 IN IP4 0.0.0.0|s=-|c=IN IP6 ::1|b=AS:80|t=0 0|a=x|m=audio $ RTP/AVP 8|b=RS:0|a=y:1|";
    assert_eq!(session.to_string().replace("\r\n", "|"), expected);
}

#[test]
fn a_bad_line_is_named() {
    for line in ["nonsense", "c=IN IP4 300.1.1.1", "c=ATM NSAP 47", "m=audio 70000 RTP/AVP 8", "m=audio"] {
        assert_eq!(Session::alternatives(&format!("v=0\n{line}")).unwrap_err().line, line);
    }
    assert!(Session::alternatives(&"v=0\n".repeat(33)).is_err());
    for text in ["m=audio 1 RTP/AVP 128", "m=audio 1 RTP/AVP 96\na=rtpmap:96 AMR"] {
        assert!(Session::alternatives(text).unwrap()[0].media[0].rtp_formats().is_err(), "{text}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn what_is_written_reads_back(text in "((c=IN IP[46] [$:1]{1,3}|m=a [$0-9]{1,5} R( [$0-9]{1,3}){0,3}|[abos]=[ -~ä]{0,9})\n){1,6}") {
        for session in Session::alternatives(&text).unwrap_or_default() {
            let again = &Session::alternatives(&session.to_string()).unwrap()[0];
            prop_assert_eq!(again.to_string(), session.to_string());
        }
    }
}
