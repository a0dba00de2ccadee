use std::time::{Duration, Instant};

use mrfp_h248::transaction::{Admission, Backoff, Due, Requester, Responder, StoreLimits};
use mrfp_h248::{AckRange, Mid, TransactionId};

const ID: TransactionId = TransactionId(7);

fn mid(name: &str) -> Mid {
    Mid::Device(name.into())
}

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

#[test]
fn a_request_runs_once_for_each_sender_until_the_long_timer() {
    let (mut responder, now) = (Responder::default(), Instant::now());
    assert_eq!(responder.admit(&mid("a"), ID, now), Admission::New);
    assert_eq!(responder.admit(&mid("A"), ID, now), Admission::Running);
    assert_eq!(responder.admit(&mid("b"), ID, now), Admission::New);
    responder.answer(&mid("a"), ID, vec![b"reply".to_vec()], now);
    assert_eq!(responder.admit(&mid("a"), ID, now + seconds(29)), Admission::Answered(&[b"reply".to_vec()]));
    assert_eq!(responder.admit(&mid("a"), ID, now + seconds(30)), Admission::New);
    assert_eq!(responder.admit(&mid("b"), ID, now + seconds(60)), Admission::Running);
}

#[test]
fn acknowledgement_frees_room_but_copies_still_do_not_run() {
    let mut responder =
        Responder::new(StoreLimits { reply_bytes: 10, transactions: 3, ..Default::default() });
    let (sender, now) = (mid("a"), Instant::now());
    for id in [1, 2].map(TransactionId) {
        assert_eq!(responder.admit(&sender, id, now), Admission::New);
        responder.answer(&sender, id, vec![vec![0; 5]], now);
    }
    assert_eq!(responder.admit(&sender, ID, now), Admission::Full);
    let range = |first, last| AckRange { first: TransactionId(first), last: Some(TransactionId(last)) };
    responder.acknowledge(&sender, &[range(9, 1), range(2, u32::MAX)]);
    assert_eq!(responder.admit(&sender, TransactionId(2), now), Admission::Acknowledged);
    assert!(matches!(responder.admit(&sender, TransactionId(1), now), Admission::Answered(_)));
    assert_eq!(responder.admit(&sender, ID, now), Admission::New);
    assert_eq!(responder.admit(&sender, TransactionId(8), now), Admission::Full);
}

#[test]
fn a_restarted_sender_may_reuse_its_ids() {
    let (mut responder, sender, now) = (Responder::default(), mid("a"), Instant::now());
    responder.admit(&sender, ID, now);
    responder.answer(&sender, ID, vec![vec![1]], now);
    responder.forget(&sender);
    assert_eq!(responder.admit(&sender, ID, now + seconds(20)), Admission::New);
    responder.answer(&sender, ID, vec![vec![2]], now + seconds(20));
    assert_eq!(responder.admit(&sender, ID, now + seconds(40)), Admission::Answered(&[vec![2]]));
    responder.expire(now + seconds(50));
    assert_eq!(responder.remembered(), 0);
}

#[test]
fn repeats_back_off_and_end_at_t_max() {
    for seed in 0..20 {
        let (mut requester, start) = (Requester::new(Backoff::default(), seed), Instant::now());
        requester.sent(ID, "request", start);
        let (mut before, mut bound) = (start, Duration::from_millis(200));
        loop {
            let now = requester.deadline().unwrap();
            assert_eq!(requester.poll(now - Duration::from_millis(1)), None);
            if requester.poll(now) == Some(Due::GaveUp("request")) {
                assert_eq!(now - start, seconds(20));
                break;
            }
            assert!((bound / 2..=bound).contains(&(now - before)), "{:?} for {bound:?}", now - before);
            (before, bound) = (now, (bound * 2).min(seconds(4)));
        }
        assert_eq!(requester.deadline(), None);
    }
}

#[test]
fn pending_lengthens_the_wait_up_to_its_limit() {
    let (mut requester, now) =
        (Requester::new(Backoff { pending_limit: 2, ..Default::default() }, 1), Instant::now());
    requester.sent(ID, "request", now);
    assert_eq!(requester.pending(ID, now), None);
    assert_eq!(requester.deadline(), Some(now + seconds(4)));
    assert_eq!(requester.pending(ID, now + seconds(19)), None);
    assert_eq!(requester.poll(now + seconds(23)), Some(Due::Repeat(&"request")));
    assert_eq!(requester.pending(ID, now + seconds(24)), Some("request"));
    assert_eq!((requester.answered(ID), requester.deadline()), (None, None));
}
