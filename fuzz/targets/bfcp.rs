//! Messages from three users. No floor may have more holders than it allows.
#![no_main]

use mrfp_bfcp::{Algorithm, Floor, Server, User, message_length};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let floors = [(1, Algorithm::FirstCome), (2, Algorithm::Random), (3, Algorithm::Chair)];
    let mut server = Server::new(1);
    server.configure(
        floors.map(|(id, algorithm)| Floor { id, algorithm, max_holders: 1 }).into(),
        [0, 1, 2].map(|id| User { id, conference: 1, is_chair: id == 0, floors: vec![1, 2, 3] }).into(),
    );
    for message in mrfp_fuzz::pieces(input) {
        let user = message.get(11).map_or(0, |low| u16::from(low % 3));
        if server.receive(user, message).is_err() {
            server.disconnected(user);
        }
        while let Some((_, sent)) = server.next_message() {
            assert_eq!(message_length(sent.first_chunk().unwrap()), Ok(sent.len()));
        }
        while server.next_change().is_some() {}
        assert!((1..=3).all(|floor| (0..3).filter(|user| server.holds(*user, floor)).count() <= 1));
    }
});
