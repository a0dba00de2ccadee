use mrfp_h248::{Reply, Transaction};

use super::rig::*;

fn many_calls() -> Rig {
    let mut rig = Rig::with(|settings| settings.max_message_size = 1200);
    (0..100).for_each(|_| _ = rig.ok("C=${A=$,A=$}"));
    rig.send("T=900{C=*{AV=*{AT{}}}}");
    rig
}

fn segments(rig: &mut Rig) -> Vec<Reply> {
    rig.take()
        .into_iter()
        .map(|each| if let Transaction::Reply(reply) = each { reply } else { panic!() })
        .collect()
}

#[test]
fn each_segment_follows_the_confirmation_of_the_last_and_together_they_are_the_reply() {
    let (mut rig, mut named) = (many_calls(), Vec::new());
    for number in 1.. {
        rig.wait(200);
        let [first, repeat] = &segments(&mut rig)[..] else { panic!() };
        assert!(first == repeat && first.segment.unwrap().number == number);
        named.extend(first.commands().map(|command| command.terminations[0].to_string()));
        rig.send(&format!("SM=900/{number}"));
        if first.segment.unwrap().last {
            break;
        }
    }
    rig.wait(2000);
    assert_eq!((named, rig.sent.len()), ((1..=200).map(|number| format!("rtp/{number}")).collect(), 0));
}

#[test]
fn a_controller_that_confirms_nothing_gets_all_segments_and_again_on_request() {
    let mut rig = many_calls();
    rig.wait(10_000);
    let first = segments(&mut rig);
    rig.send("T=900{C=*{AV=*{AT{}}}}");
    rig.wait(10_000);
    assert!(first.last().unwrap().segment.unwrap().last && segments(&mut rig) == first);
}

#[test]
fn before_version_3_or_for_one_huge_command_the_reply_is_533() {
    let mut rig = many_calls();
    rig.wait(10_000);
    rig.take();
    assert_eq!(rig.code("C=-{AC=ROOT{AT{M,E,SG}}}"), 533);
    rig.version = 2;
    assert_eq!(rig.code("C=*{AV=*{AT{}}}"), 533);
}

#[test]
fn many_long_replies_can_be_under_way_at_once() {
    let mut rig = many_calls();
    rig.send(&(901..920).map(|id| format!("T={id}{{C=*{{AV=*{{AT{{}}}}}}}}")).collect::<String>());
    rig.wait(10_000);
    let mut ended: Vec<_> = segments(&mut rig)
        .iter()
        .filter(|reply| reply.segment.unwrap().last)
        .map(|reply| reply.id.0)
        .collect();
    ended.sort_unstable();
    ended.dedup();
    assert_eq!(ended, (900..920).collect::<Vec<_>>());
}
