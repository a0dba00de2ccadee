use crate::calls::reaches;
use crate::support::*;

#[test]
fn the_topology_decides_who_hears_whom() {
    let (mut mrfp, mut alice, mut bob) = (Mrfp::start(&[]), Phone::new(PCMA), Phone::new(PCMA));
    mrfp.connect(&mut alice, &mut bob);
    for (topology, flows) in [
        ("rtp/1,rtp/2,OW", (true, false)),
        ("rtp/2,rtp/1,OW", (false, true)),
        ("*,*,IS", (false, false)),
        ("*,*,BW", (true, true)),
    ] {
        mrfp.request(&format!("C=1{{TP{{{topology}}}}}"));
        assert_eq!((reaches(&mut alice, &bob), reaches(&mut bob, &alice)), flows, "{topology}");
    }
}

#[test]
fn streams_are_joined_by_their_numbers() {
    let (mut mrfp, mut phones) = (Mrfp::start(&[]), [(); 4].map(|()| Phone::new(PCMA)));
    mrfp.request("C=${A=$,A=$}");
    for (phone, (termination, stream)) in phones.iter_mut().zip([(1, 1), (1, 7), (2, 1), (2, 7)]) {
        let media = format!("M{{ST={stream}{{O{{MO=SR}},{},{}}}}}", phone.local(), phone.remote());
        phone.connect(&mrfp.request(&format!("C=1{{MF=rtp/{termination}{{{media}}}}}")));
    }
    let [first, seventh, far_first, far_seventh] = &mut phones;
    assert!(reaches(first, far_first) && far_seventh.received().is_empty() && reaches(far_seventh, seventh));
    mrfp.request("C=1{TP{*,*,IS,ST=7},MF=rtp/1{E=1{g/sc},SG{cg/dt{ST=7,DR=10,NC={TO}}}}}");
    mrfp.next_request();
    assert_eq!((first.received().len(), seventh.received().len()), (0, 5));
    assert!(reaches(first, far_first) && !reaches(seventh, far_seventh));
}

#[test]
fn a_termination_that_moves_to_another_thread_keeps_its_port_and_its_stream() {
    let (mut mrfp, [mut alice, mut bob, mut carol]) =
        (Mrfp::start(&["--workers", "2"]), [(); 3].map(|()| Phone::new(PCMA)));
    mrfp.connect(&mut alice, &mut bob);
    mrfp.add(&mut carol, None);
    bob.talk(&vec![vec![1; 160]; 3]);
    alice.await_packets(3);
    mrfp.request("C=2{MV=rtp/1}");
    bob.talk(&vec![vec![2; 160]; 3]);
    carol.talk(&vec![vec![3; 160]; 3]);
    let heard = alice.received();
    assert_eq!(heard.iter().map(|packet| packet.payload()[0]).collect::<Vec<_>>(), [1, 1, 1, 3, 3, 3]);
    assert!(heard.windows(2).all(|pair| pair[0].bytes[8..12] == pair[1].bytes[8..12]
        && pair[0].bytes[3].wrapping_add(1) == pair[1].bytes[3]));
    assert!(reaches(&mut alice, &carol) && bob.received().is_empty());
}

#[test]
fn an_embedded_descriptor_can_listen_on_another_stream() {
    let (mut mrfp, mut phones) = (Mrfp::start(&[]), [(); 2].map(|()| Phone::new(PCMA)));
    mrfp.request("C=${A=$}");
    for (phone, stream) in phones.iter_mut().zip(1..) {
        phone.connect(&mrfp.request(&format!(
            "C=1{{MF=rtp/1{{M{{ST={stream}{{{},{}}}}}}}}}",
            phone.local(),
            phone.remote()
        )));
    }
    mrfp.request("C=1{MF=rtp/1{E=1{dd/d1{ST=1,EM{E=2{dd/d1{ST=2}}}}}}}");
    for (phone, expected) in phones.iter_mut().zip(["dd/d1{ST=1}", "dd/d1{ST=2}"]) {
        phone.press(1);
        assert!(mrfp.next_request().contains(expected));
    }
}
