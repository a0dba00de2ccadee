//! Shared Map and Shared Sketch. ffmpeg draws their SVG.

use super::*;

const SKETCH: &str = "application/vnd.gsma.sharedsketch+xml";

/// Of some pixels.
pub(super) fn colors<const N: usize>(svg: &[u8], places: [[usize; 2]; N]) -> [String; N] {
    let mut file = tempfile::Builder::new().suffix(".svg").tempfile().unwrap();
    file.write_all(svg).unwrap();
    let pixels = sound::ffmpeg(&format!("-i {} -pix_fmt rgb24 -f rawvideo -", file.path().display()), b"");
    places.map(|[x, y]| pixels[3 * (600 * y + x)..][..3].iter().map(|byte| format!("{byte:02x}")).collect())
}

/// Returns the names of their pictures.
#[track_caller]
fn share(one: &Handset, other: &Handset, what: &str, flags: [&str; 2]) -> [String; 2] {
    one.obeys(&format!("share {what} {}", flags[0]));
    other.shows(&format!("invited: to a {what}"));
    other.obeys(&format!("accept {what} {}", flags[1]));
    [one, other].map(|it| it.shows(&format!("shared: {what}")).rsplit(' ').next().unwrap().into())
}

#[test]
fn two_draw_undo_erase_and_reconnect_and_see_the_same() {
    let network = Network::start(&[]);
    let (alice, bob) = (network.handset(ALICE, ALL, &[]), network.handset(BOB, ALL, &[]));
    alice.calls(&bob, &format!("call {BOB}"));
    let names = share(&alice, &bob, "sketch", [""; 2]);
    let maps = share(&bob, &alice, "map", ["--at -0.005,-0.005", "--at 0.005,0.005"]);
    let wide = sound::ffmpeg(
        "-f lavfi -i color=0x00ffff:s=200x100,format=rgb24 -frames:v 1 -c:v png -f image2pipe -",
        b"",
    );
    let tint = text(
        sound::ffmpeg("-i - -vf crop=1:1 -pix_fmt rgb24 -f rawvideo -", &wide)
            .iter()
            .flat_map(|it| format!("{it:02x}").into_bytes())
            .collect(),
    );
    alice.obeys(&format!(
        "background FFFFFF00\nimage {}",
        network.file("wide.png", &[wide, vec![0; 600_000]].concat())
    ));
    alice.obeys("draw sketch --color FFFF0000 --width 0.1 0,0.1 1,0.1\ndraw sketch --color FF00FF00 --width 0.1 0,0.9 1,0.9");
    eventually(|| text(bob.read(&names[1])).contains("#00ff00"));
    bob.obeys("draw sketch --color FF0000FF --width 0.1 0.1,0.3 0.1,0.7\ndisconnect sketch\ndraw sketch --erase --width 0.1 0.5,0 0.5,1");
    alice.obeys("disconnect sketch\nundo sketch");
    bob.obeys("bounds 0.01,0.01 -0.01,-0.01\nmarker 0,0 gone\nmarker -0.005,0.005 '</text>Here' there\ndraw map --color FF000000 --width 9 0.009,-0.009 0.009,0.009");
    let gone = bob.shows("marker: ");
    eventually(|| text(alice.read(&maps[1])).contains("polyline"));
    alice.obeys(&format!("unmark {gone}\nclose map\nclose sketch"));
    for (handset, sketch, map) in [(&alice, &names[0], &maps[1]), (&bob, &names[1], &maps[0])] {
        assert_eq!(["closed: sketch", "closed: map"].map(|line| handset.shows(line)), [""; 2]);
        let seen = colors(&handset.read(sketch), [[100, 60], [300, 60], [100, 540], [60, 300], [300, 300]]);
        assert_eq!(seen, ["ff0000", "ffff00", "ffff00", "0000ff", &tint]);
        let (map, [south_west, north_east]) = (
            handset.read(map),
            if std::ptr::eq(handset, &bob) { ["1a73e8", "e8710a"] } else { ["e8710a", "1a73e8"] },
        );
        assert_eq!(
            colors(&map, [[300, 300], [450, 450], [300, 30], [150, 450], [450, 150]]),
            ["eeebe2", "d93025", "000000", south_west, north_east]
        );
        assert_eq!(select(&map, "//~text"), "</text>Here");
        assert!(
            !handset.has_shown("invited")
                && !handset.has_shown("error")
                && handset.log()["calls"][0]["items"][0]["content"] == **sketch
        );
    }
    eventually(|| network.mrfc.gauge("legs") == 0);
}

#[test]
fn sharing_needs_an_active_call_and_the_other_users_consent() {
    let network = Network::start(&[]);
    let (alice, bob) = (network.handset(ALICE, ALL, &[]), network.handset(BOB, "sketch", &["--haste", "10"]));
    let invite = session("sharedsketch", &Messenger::new().sdp(&format!("a=accept-types:{SKETCH}")));
    network.alice(&[&invite, "<486", "ACK"]).finish();
    alice.calls(&bob, &format!("call {BOB}"));
    alice.obeys("share map").shows("error: the other party has no map now");
    let ending = |who: &Handset, line: &str| {
        alice.obeys("share sketch");
        bob.shows("invited");
        who.obeys(line);
        (alice.shows("closed: sketch"), bob.shows("closed: sketch: the invitation has ended with "))
    };
    assert_eq!(ending(&bob, "decline sketch"), (": SIP 603".into(), "603".into()));
    assert_eq!(ending(&bob, ""), (": SIP 408".into(), "408".into()));
    assert_eq!(ending(&alice, "close sketch"), (String::new(), "487".into()));
    assert_eq!(ending(&bob, "hold").1, "486");
    alice.shows("held");
    alice.obeys("share sketch").shows("error: the call is on hold");
    bob.obeys("resume");
    for line in ["hold", "hangup"] {
        drop([&alice, &bob].map(|it| it.shows("resumed")));
        share(&alice, &bob, "sketch", [""; 2]);
        alice.obeys(line);
        assert_eq!([&alice, &bob].map(|it| it.shows("closed: sketch")), [""; 2]);
        alice.obeys("resume");
    }
    network.mrfc.assert_idle();
}

#[test]
fn two_that_invite_each_other_share_one_sketch() {
    let network = Network::start(&[]);
    let (alice, bob) = (network.handset(ALICE, ALL, &[]), network.handset(BOB, ALL, &[]));
    alice.calls(&bob, &format!("call {BOB}"));
    for is_at_once in [false, true] {
        alice.obeys("share sketch");
        (!is_at_once).then(|| bob.shows("invited"));
        bob.obeys("share sketch");
        let names = [&alice, &bob].map(|it| it.shows("shared: ").rsplit(' ').next().unwrap().to_owned());
        alice.obeys("draw sketch --color FF00FF00 0,0 1,1\nclose sketch");
        assert_eq!([&alice, &bob].map(|it| it.shows("closed: sketch")), [""; 2]);
        assert!(text(bob.read(&names[1])).contains("#00ff00"));
        eventually(|| network.mrfc.gauge("legs") == 0);
    }
}

#[test]
fn another_client_is_met_with_the_version_and_its_copies_and_disorder_do_no_harm() {
    let network = Network::start(&[]);
    network.subscribe(ALICE, ALL, None);
    let (bob, mut alice) = (network.handset(BOB, ALL, &[]), Messenger::new());
    let call = network.alice(&[
        &crate::sip::invite(&Phone::new(PCMA), ""),
        "<180",
        "<200",
        "ACK",
        "cue",
        "BYE",
        "<200",
    ]);
    bob.obeys("wait incoming\nanswer\nwait invited\naccept sketch").shows("answered");
    let invite = session("sharedsketch", &alice.sdp(&format!("a=accept-types:{SKETCH}")));
    let sketch = network.alice(&[&invite, "<180", "<200", "ACK", "<BYE", "200"]);
    assert_eq!(field(sketch.got("200").body(), "a=accept-types:"), SKETCH);
    alice.connect(sketch.got("200").body());
    let send = |alice: &mut Messenger, sequence: u32, action: &str| {
        alice.send(SKETCH, &format!("<actions seq='{sequence}'>{action}</actions>"));
        alice.code()
    };
    assert_eq!(send(&mut alice, 1, "<version id='7'/>"), 200);
    assert_eq!(select(alice.receive().as_bytes(), "/actions[@seq=1]/version/@id"), "1");
    // From 0.25,0.5 to 0.75,0.5.
    let line = |color| {
        format!(
            "<drawing color='{color}' width='0.1'><points>P9AAAAAAAAA/4AAAAAAAAD/oAAAAAAAAP+AAAAAAAAA=</points></drawing>"
        )
    };
    for (sequence, action) in
        [(4, "<undo/>".into()), (2, line("FF0000FF")), (4, "<undo/>".into()), (3, line("FFFF0000"))]
    {
        assert_eq!(send(&mut alice, sequence, &action), 200);
    }
    assert_eq!(send(&mut alice, 5, &line("red")), 400);
    let name = bob.shows("shared: ").rsplit(' ').next().unwrap().to_owned();
    bob.obeys("draw sketch 0,0 1,0.5");
    assert_eq!(
        select(alice.receive().as_bytes(), "/actions[@seq=2]/drawing/points"),
        "AAAAAAAAAAAAAAAAAAAAAD/wAAAAAAAAP+AAAAAAAAA="
    );
    call.go_on();
    assert_eq!(select(alice.receive().as_bytes(), "/actions[close]/@seq"), "3");
    // The BYE may overtake the response to this.
    alice.send(SKETCH, "<actions seq='5'><close/></actions>");
    assert_eq!(sketch.finish().got("BYE").field("Reason"), "SIP;cause=200");
    assert_eq!(colors(&bob.read(&name), [[300, 300], [100, 300]]), ["0000ff", "ffffff"]);
}
