//! Floods on loopback, at ports of the test's own gateway.

use std::net::{SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::support::*;

/// Sends as fast as it can while some work is done, and at most five million times. Returns how many.
pub(crate) fn flooding(from: &str, to: SocketAddr, datagram: &[u8], work: impl FnOnce()) -> usize {
    let (socket, is_over) = (UdpSocket::bind((from, 0)).unwrap(), AtomicBool::new(false));
    std::thread::scope(|scope| {
        let flood = scope.spawn(|| {
            (0..5_000_000)
                .take_while(|_| !is_over.load(Relaxed))
                .filter(|_| socket.send_to(datagram, to).is_ok())
                .count()
        });
        work();
        is_over.store(true, Relaxed);
        flood.join().unwrap()
    })
}

#[test]
fn a_strangers_flood_is_left_to_the_system_and_the_far_ends_is_not_read() {
    for (host, flooder) in [("127.0.0.1", "127.0.0.2"), ("127.0.0.1", "127.0.0.1"), ("::1", "::1")] {
        let mut mrfp = Mrfp::start(&["--media-ip", host, "--workers", "1"]);
        let ([mut alice, mut bob], talk) =
            ([(); 2].map(|()| Phone::on(host, PCMA)), vec![vec![0x2A; 160]; 25]);
        mrfp.connect(&mut alice, &mut bob);
        let start = std::time::Instant::now();
        flooding(flooder, alice.gateway.unwrap(), b"rubbish", || {
            eventually(|| mrfp.process.metric("port_floods_total") > 0.0);
            bob.talk(&talk);
            assert_eq!(alice.payloads(), talk);
            if flooder != host {
                alice.talk(&talk);
                assert_eq!(bob.payloads(), talk);
            }
        });
        let read = mrfp.process.metric("rtp_dropped_total{reason=\"malformed\"}");
        assert!(
            read < if flooder == host { 1500.0 + 4000.0 * start.elapsed().as_secs_f64() } else { 1000.0 },
            "{read}"
        );
        std::thread::sleep(std::time::Duration::from_millis(300));
        alice.talk(&talk);
        assert_eq!(bob.payloads(), talk);
    }
}
