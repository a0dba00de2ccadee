use std::io::IoSliceMut;
use std::net::UdpSocket;
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg, setsockopt, sockopt};
use rustix::process::Signal;

use crate::support::amr::Amr;
use crate::support::sound::{g711, sample};
use crate::support::*;

#[test]
fn packets_carry_the_code_point_that_was_set() {
    let mut mrfp = Mrfp::start(&["--media-ip", "127.0.0.1,::1"]);
    for (host, family) in [("127.0.0.1", 4), ("::1", 6)] {
        let socket = UdpSocket::bind((host, 0)).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
        if family == 4 {
            setsockopt(&socket, sockopt::IpRecvTos, &true)
        } else {
            setsockopt(&socket, sockopt::Ipv6RecvTClass, &true)
        }
        .unwrap();
        let remote = format!(
            "R{{c=IN IP{family} {host}\nm=audio {} RTP/AVP 8\nb=RS:0\nb=RR:0\n}}",
            socket.local_addr().unwrap().port()
        );
        mrfp.request(&format!("C=${{A=${{M{{O{{ds/dscp=2E}},{remote}}},SG{{cg/dt{{DR=2}}}}}}}}"));
        let (mut packet, mut extra) = ([0; 200], nix::cmsg_space!(i32));
        let buffers = &mut [IoSliceMut::new(&mut packet)];
        let class = recvmsg::<()>(socket.as_raw_fd(), buffers, Some(&mut extra), MsgFlags::empty())
            .unwrap()
            .cmsgs()
            .unwrap()
            .next();
        assert!(
            matches!(class, Some(ControlMessageOwned::Ipv4Tos(0xB8) | ControlMessageOwned::Ipv6TClass(0xB8))),
            "{class:?}"
        );
    }
}

#[test]
fn an_address_that_the_system_refuses_is_reported_once() {
    let mut mrfp = Mrfp::start(&[]);
    mrfp.request("C=${A=${M{R{c=IN IP4 127.255.255.255\nm=audio 9 RTP/AVP 8\n}},E=1{nt/netfail,g/sc},SG{cg/dt{DR=20,NC={TO}}}}}");
    assert!(
        mrfp.next_request().contains("nt/netfail{cs=\"cannot send: permission denied\"}")
            && mrfp.next_request().contains("g/sc")
    );
}

#[test]
fn loss_above_the_threshold_is_reported_once() {
    let (mut mrfp, mut phone) = (Mrfp::start(&[]), Phone::new(PCMA));
    let leg = mrfp.add(&mut phone, None);
    mrfp.modify(&leg, "E=1{nt/qualert{th=10}}");
    let lossy = |numbers: std::ops::Range<u16>, every: u16| -> Vec<Packet> {
        let packet = |number: u16| Packet {
            at: Duration::from_millis(20) * number.into(),
            bytes: [
                &[0x80, 8][..],
                &number.to_be_bytes(),
                &(u32::from(number) * 160).to_be_bytes(),
                &[0xD5; 164],
            ]
            .concat(),
        };
        numbers.filter(|number| number % every != 2).map(packet).collect()
    };
    phone.replay(&lossy(0..110, 20));
    assert_eq!(mrfp.requests_so_far(), [""; 0]);
    phone.replay(&lossy(110..350, 4));
    let reports = mrfp.requests_so_far();
    assert!(
        reports.len() == 1 && (11..=27).contains(&field(&reports[0], "nt/qualert{th=").parse().unwrap()),
        "{reports:?}"
    );
    let loss: f64 = field(&mrfp.request("C=1{S=*}"), "rtp/pl=").parse().unwrap();
    assert_eq!(loss, 18.86, "66 of 350");
}

#[test]
fn real_load_refuses_new_calls_until_it_has_passed() {
    let (mut mrfp, talking) =
        (Mrfp::start(&["--workers", "1", "--congestion-load", "2"]), AtomicBool::new(true));
    mrfp.request("C=-{MF=ROOT{E=1{chp/mgcon}}}");
    let mut calls: Vec<_> = (0..8)
        .map(|_| (Phone::new(PCMA), Phone::new(Amr { wide: true, aligned: false }.format(96, ""))))
        .collect();
    calls.iter_mut().for_each(|(talker, listener)| _ = mrfp.connect(talker, listener));
    let (speech, talking) = (&g711("alaw", &sample("samples/caller"))[..40], &talking);
    let (report, reply) = std::thread::scope(|scope| {
        for (talker, _) in &mut calls {
            scope.spawn(move || {
                (0..25).take_while(|_| talking.load(Ordering::Relaxed)).for_each(|_| talker.talk(speech))
            });
        }
        let seen = (mrfp.next_request(), mrfp.attempt("C=${A=$}"));
        talking.store(false, Ordering::Relaxed);
        seen
    });
    assert!(field(&report, "reduction=") != "0" && reply.contains("ER=510"), "{report} {reply}");
    while field(&mrfp.next_request(), "reduction=") != "0" {}
    mrfp.request("C=${A=$}");
}

#[test]
fn signals_lock_unlock_and_change_the_capacity() {
    let config = tempfile::NamedTempFile::new().unwrap();
    let mut mrfp = Mrfp::start(&["--config", config.path().to_str().unwrap()]);
    mrfp.request("C=${A=$}");
    for (signal, settings, announced, contexts, code) in [
        (Signal::USR1, "", "MT=GR,RE=\"905", 1.0, "ER=503"),
        (Signal::USR1, "", "MT=FO,RE=\"905", 0.0, "ER=503"),
        (Signal::USR2, "", "MT=RS,RE=\"900", 0.0, "A=rtp/2"),
        (Signal::HUP, "max-contexts = 1", "MT=RS,RE=\"917", 1.0, "ER=510"),
    ] {
        std::fs::write(&config, settings).unwrap();
        mrfp.process.signal(signal);
        assert!(
            mrfp.next_request().contains(announced) && mrfp.process.metric("contexts") == contexts,
            "{announced}"
        );
        assert!(mrfp.attempt("C=${A=$}").contains(code));
    }
    std::fs::write(&config, "max-contexts = many").unwrap();
    mrfp.process.signal(Signal::HUP);
    eventually(|| mrfp.process.log.lock().unwrap().iter().any(|line| line["level"] == "ERROR"));
    assert!(mrfp.attempt("C=${A=$}").contains("ER=510"));
}
