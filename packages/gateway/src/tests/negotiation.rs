use super::rig::*;

const AMR_WB: &str = "a=rtpmap:96 AMR-WB/16000";

/// The formats and attributes of each alternative in the reply's Local.
fn answer(reply: &str) -> Vec<String> {
    let local = reply.split_once("L{").unwrap_or_else(|| panic!("{reply}")).1.split_once('}').unwrap().0;
    local
        .split("v=0")
        .skip(1)
        .map(|each| each.split_once("RTP/AVP ").unwrap().1.trim_end_matches('|').to_owned())
        .collect()
}

fn local(formats: &str) -> String {
    format!("L{{v=0\nc=IN IP4 $\nm=audio $ RTP/AVP {}\n}}", formats.replace('|', "\n"))
}

fn remote(formats: &str) -> String {
    format!("R{{v=0\nc=IN IP4 @IP\nm=audio 9 RTP/AVP {}\n}}", formats.replace('|', "\n"))
}

fn add(rig: &mut Rig, parts: &[&str]) -> String {
    rig.ask(&format!("C=${{A=${{M{{{}}}}}}}", parts.join(",")))
}

#[test]
fn the_answer_is_a_whole_description() {
    let reply = add(&mut Rig::new(), &[&local("8|b=AS:80|a=ptime:30|a=unknown")]);
    let sdp = "v=0|o=- 65537 0 IN IP4 @IP|s=-|c=IN IP4 @IP|t=0 0|m=audio 10000 RTP/AVP 8|b=AS:80|a=rtpmap:8 PCMA/8000|a=ptime:30|";
    assert_eq!(reply, format!("C=1{{A=rtp/1{{M{{L{{{sdp}}}}}}}}}"));
}

#[test]
fn one_codec_is_kept_unless_values_are_reserved() {
    let (mut rig, offer) =
        (Rig::new(), local("18 0 8 101|a=rtpmap:101 telephone-event/8000|a=fmtp:101 0-16"));
    let events = "a=rtpmap:101 telephone-event/8000|a=fmtp:101 0-15";
    assert_eq!(answer(&add(&mut rig, &[&offer])), [format!("0 101|a=rtpmap:0 PCMU/8000|{events}")]);
    assert_eq!(
        answer(&add(&mut rig, &[&offer, &remote("18 8")])),
        [format!("8 101|a=rtpmap:8 PCMA/8000|{events}")]
    );
    assert!(answer(&add(&mut rig, &["O{RV=ON}", &offer]))[0].starts_with("0 8 101|"));
    assert!(answer(&rig.ok("C=3{MF=rtp/3{M{O{RV=OFF}}}}"))[0].starts_with("0 101|"));
}

#[test]
fn one_alternative_is_kept_unless_groups_are_reserved() {
    let mut rig = Rig::new();
    let offer = local(
        "18|v=0|c=IN IP4 $|m=image $ udptl t38|v=0|c=IN IP4 $|m=audio $ RTP/AVP 0|v=0|c=IN IP4 $|m=audio $ RTP/AVP 8",
    );
    let [mu, a] = ["0|a=rtpmap:0 PCMU/8000", "8|a=rtpmap:8 PCMA/8000"];
    assert_eq!(answer(&add(&mut rig, &[&offer])), [mu]);
    assert_eq!(answer(&add(&mut rig, &[&offer, &remote("8")])), [a]);
    assert_eq!(answer(&add(&mut rig, &["O{RG=ON}", &offer])), [mu, a]);
}

#[test]
fn asked_to_reserve_only_what_it_cannot_the_gateway_answers_with_nothing() {
    let mut rig = Rig::new();
    assert!(add(&mut rig, &[&local("18")]).contains("ER=515{\"G729/8000 is not a supported codec\"}"));
    assert_eq!(add(&mut rig, &["O{RV=ON}", &local("18")]), "C=1{A=rtp/1{M{L{}}}}");
}

#[test]
fn the_far_ends_packing_is_returned_unchanged_or_refused() {
    let mut rig = Rig::new();
    let aligned = remote("96|a=rtpmap:96 AMR-WB/16000/1|a=fmtp:96 octet-align=1");
    for ours in ["$", "96", &format!("96|{AMR_WB}")] {
        assert_eq!(
            answer(&add(&mut rig, &[&local(ours), &aligned])),
            ["96|a=rtpmap:96 AMR-WB/16000/1|a=fmtp:96 octet-align=1"]
        );
    }
    let both = local(&format!("96 97|{AMR_WB}|a=rtpmap:97 AMR-WB/16000|a=fmtp:97 octet-align=1"));
    assert!(answer(&add(&mut rig, &[&both, &aligned]))[0].starts_with("97|"));
    for unsupported in ["|a=fmtp:96 crc=1", "|a=fmtp:96 robust-sorting=1", "|a=fmtp:96 interleaving=2", "/2"]
    {
        assert!(
            add(&mut rig, &[&local("$"), &remote(&format!("96|{AMR_WB}{unsupported}"))]).contains("ER=515"),
            "{unsupported}"
        );
        assert!(
            answer(&add(&mut rig, &[&local("$"), &remote(&format!("96 8|{AMR_WB}{unsupported}"))]))[0]
                .starts_with("8|")
        );
    }
}

#[test]
fn hold_resume_and_a_repeated_offer_change_nothing_in_local() {
    let mut rig = Rig::new();
    let formats = format!("96 8|{AMR_WB}|a=fmtp:96 octet-align=1");
    add(&mut rig, &[&local("$"), &remote(&formats)]);
    let before = answer(&rig.audit("M"));
    let reordered = remote(&formats.replace("96 8", "8 96"));
    for change in
        ["R{c=IN IP4 0.0.0.0\nm=audio 0 RTP/AVP 96\n}", "O{MO=IN}", &remote(&formats), "O{MO=SR}", &reordered]
    {
        assert!(!rig.modify(&format!("M{{{change}}}")).contains("L{"), "{change}");
        assert_eq!(answer(&rig.audit("M")), before);
    }
    assert!(
        rig.modify(&format!("M{{{}}}", local("$")))
            .contains("65537 0 IN IP4 @IP|s=-|c=IN IP4 @IP|t=0 0|m=audio 10000 RTP/AVP 96|")
    );
}

#[test]
fn a_mode_set_in_a_later_remote_is_applied_and_answered() {
    let mut rig = Rig::new();
    add(&mut rig, &[&local(&format!("96|{AMR_WB}"))]);
    let reply = rig.modify(&format!("M{{{}}}", remote(&format!("96|{AMR_WB}|a=fmtp:96 mode-set=0,2"))));
    assert_eq!(answer(&reply), [format!("96|{AMR_WB}|a=fmtp:96 mode-set=0,2")]);
    assert!(reply.contains("o=- 65537 1 "), "a changed description has a new version");
}

#[test]
fn events_have_the_rate_of_the_codec_if_both_ends_can() {
    let mut rig = Rig::new();
    let narrow = format!("96 101|{AMR_WB}|a=rtpmap:101 telephone-event/8000");
    let both =
        format!("96 101 102|{AMR_WB}|a=rtpmap:101 telephone-event/8000|a=rtpmap:102 telephone-event/16000");
    assert!(answer(&add(&mut rig, &[&local(&both), &remote(&both)]))[0].starts_with("96 102|"));
    assert!(answer(&add(&mut rig, &[&local(&both), &remote(&narrow)]))[0].starts_with("96 101|"));
    assert!(answer(&add(&mut rig, &[&local(&narrow)]))[0].starts_with("96 101|"));
}

#[test]
fn addresses_are_checked() {
    let mut rig = Rig::new();
    for (media, code) in [
        ("L{c=IN IP4 192.0.2.1\nm=audio $ RTP/AVP 8\n}", 449),
        ("L{c=IN IP6 $\nm=audio $ RTP/AVP 8\n}", 449),
        ("R{c=IN IP4 224.0.0.1\nm=audio 9 RTP/AVP 8\n}", 449),
        (&format!("{LOCAL},R{{c=IN IP6 ::1\nm=audio 9 RTP/AVP 8\n}}"), 473),
        ("L{c=IN IP4 @IP\nm=audio 10500 RTP/AVP 8\n}", 0),
        ("L{c=IN IP4 @IP\nm=audio 10500 RTP/AVP 8\n}", 510),
        ("L{c=IN IP4 @IP\nm=audio 22 RTP/AVP 8\n}", 510),
        (&remote(&format!("96|{AMR_WB}|a=maxptime:10")), 449),
    ] {
        assert_eq!(rig.code(&format!("C=${{A=${{M{{{media}}}}}}}")), code, "{media}");
    }
}

#[test]
fn an_empty_local_gives_the_ports_back() {
    let mut rig = Rig::new();
    rig.call();
    assert_eq!(rig.idle_ports(), 499);
    rig.modify("M{L{},R{}}");
    assert_eq!(rig.idle_ports(), 500);
}

#[test]
fn local_outlives_a_remote_of_which_nothing_could_be_reserved() {
    let mut rig = Rig::new();
    add(&mut rig, &["O{RV=ON}", &local("0")]);
    assert!(rig.modify(&format!("M{{{}}}", remote("18"))).contains("L{},R{}"));
    assert_eq!(answer(&rig.modify(&format!("M{{{}}}", remote("0")))), ["0|a=rtpmap:0 PCMU/8000"]);
}

#[test]
fn an_answer_and_an_audit_share_one_media_descriptor() {
    let mut rig = Rig::new();
    rig.call();
    assert!(
        rig.modify(&format!("M{{{LOCAL}}},AT{{M{{O{{MO}}}}}}"))
            .starts_with("C=1{MF=rtp/1{M{ST=1{O{MO=IN},L{v=0|")
    );
}

#[test]
fn an_offer_that_begins_with_evs_falls_back_to_the_next_codec() {
    let mut rig = Rig::new();
    let evs = "a=rtpmap:120 EVS/16000\na=fmtp:120 br=5.9-24.4;bw=nb-swb";
    for (rest, answer) in [
        ("121 8\na=rtpmap:121 AMR-WB/16000", "RTP/AVP 121|a=rtpmap:121 AMR-WB/16000|"),
        ("121\na=rtpmap:121 opus/48000/2", "RTP/AVP 121|a=rtpmap:121 opus/48000/2|"),
        ("18 9 0", "RTP/AVP 9|a=rtpmap:9 G722/8000|"),
        ("121\na=rtpmap:121 L16/16000", "RTP/AVP 121|a=rtpmap:121 L16/16000|"),
    ] {
        let reply = rig.ok(&format!(
            "C=${{A=${{M{{R{{c=IN IP4 127.0.0.1\nm=audio 4000 RTP/AVP 120 {rest}\n{evs}\n}}}}}}}}"
        ));
        assert!(reply.contains(answer) && !reply.contains("EVS"), "{reply}");
    }
}

#[test]
fn what_local_leaves_open_comes_back_with_a_value() {
    let mut rig = Rig::new();
    let local = "m=audio $ RTP/AVP $\na=rtpmap:$ AMR/8000\na=fmtp:$ octet-align=1;mode-set=$\na=ptime:$\na=rtcp:$\na=label:7";
    let reply = rig.ok(&format!("C=${{A=${{M{{L{{{local}\n}}}}}}}}"));
    let expected =
        "RTP/AVP 96|a=rtpmap:96 AMR/8000|a=fmtp:96 octet-align=1|a=label:7|a=ptime:20|a=rtcp:10001|";
    assert!(reply.contains(expected), "{reply}");
    let reply = rig.ok("C=${A=${M{L{m=audio $ RTP/AVP $\n}}}}");
    assert!(
        reply.contains("a=fmtp:97 mode-change-capability=2|") && reply.contains("a=fmtp:100 0-15|"),
        "{reply}"
    );
}

#[test]
fn a_remote_says_only_what_can_be_used() {
    let mut rig = Rig::new();
    let remote =
        "c=IN IP4 @IP\nm=audio 7000 RTP/AVP 8 101\na=rtpmap:101 telephone-event/8000\na=fmtp:101 0-11,16";
    let reply = rig.ok(&format!(
        "C=${{A=${{M{{L{{m=audio $ RTP/AVP $\n}},R{{{remote}\na=rtcp:9 IN IP4 0.0.0.0\n}}}}}}}}"
    ));
    assert!(reply.contains("a=fmtp:101 0-11|"), "{reply}");
    let rtcp = std::net::UdpSocket::bind((rig.ip, 7001)).unwrap();
    rtcp.set_read_timeout(Some(std::time::Duration::from_secs(20))).unwrap();
    assert!(rtcp.recv(&mut [0; 200]).unwrap() > 8);

    let floor = |remote: &str| {
        format!("M{{ST=2{{L{{m=application $ TCP/BFCP *\n}},R{{m=application 9 TCP/BFCP *\n{remote}}}}}}}")
    };
    assert_eq!(rig.refusal(&floor("c=IN IP4 @IP\na=floorctrl:s-only\n")), 449);
    rig.modify(&floor(""));
    assert!(rig.audit("M").contains("c=IN IP4 0.0.0.0|"));
}
