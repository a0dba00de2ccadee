//! Redis is tried by the end-to-end tests.

use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use mrfp_journal::{Batch, Folder, Frames};

fn frame(key: u32) -> Vec<u8> {
    let (mut batch, mut bytes) = (Batch::default(), Vec::new());
    [1, 2].into_iter().for_each(|kind| batch.put(kind, key, |body| body.extend(b"some state")));
    batch.finish(UNIX_EPOCH + Duration::from_secs(7), |frame| bytes.extend(frame));
    bytes
}

fn keys(bytes: &[u8]) -> Vec<u32> {
    Frames::new(bytes).flatten().map(|entry| entry.key).collect()
}

#[test]
fn damage_anywhere_costs_one_whole_frame_and_is_counted() {
    let (whole, length) = ([1, 2, 3].map(frame).concat(), frame(2).len());
    for at in length..2 * length {
        let mut changed = whole.clone();
        changed[at] ^= 0x10;
        let torn = [&whole[..at], &whole[2 * length..]].concat();
        for (bytes, lost) in [(changed, length), (torn, at - length)] {
            let mut frames = Frames::new(&bytes);
            assert_eq!((frames.by_ref().count(), frames.damaged, keys(&bytes)), (2, lost, vec![1, 1, 3, 3]));
        }
    }
}

#[test]
fn a_folder_keeps_its_order_through_files_and_processes_and_forgets_the_old() {
    let (parent, now) = (tempfile::tempdir().unwrap(), Instant::now());
    for first in [0, 6] {
        let mut folder = Folder::open(parent.path()).unwrap();
        (first..first + 6)
            .for_each(|key| folder.append(&frame(key), now + Duration::from_secs(9) * key).unwrap());
    }
    let mut folder = Folder::open(parent.path()).unwrap();
    assert!(keys(&folder.read()).into_iter().step_by(2).eq(0..12));
    assert_eq!(Folder::open(parent.path()).err().unwrap().to_string(), "another process is using it");

    for file in parent.path().join("journal-1").read_dir().unwrap() {
        let file = std::fs::File::open(file.unwrap().path()).unwrap();
        file.set_modified(SystemTime::now() - Duration::from_secs(41)).unwrap();
    }
    folder.append(&frame(12), now).unwrap();
    while keys(&folder.read())[0] < 4 {
        assert!(now.elapsed() < Duration::from_secs(20));
    }
    assert!(keys(&folder.read()).ends_with(&[11, 11, 12, 12]));
    folder.erase();
    assert_eq!(folder.read(), []);
}

#[test]
fn warm_starts_are_refused_only_after_many_in_a_row_that_died_young() {
    let (parent, now) = (tempfile::tempdir().unwrap(), Instant::now());
    let mut lives_for = |seconds: u64| {
        let mut folder = Folder::open(parent.path()).unwrap();
        let is_admitted = folder.admit_warm_start(now);
        folder.append(&frame(0), now + Duration::from_secs(seconds)).unwrap();
        is_admitted
    };
    assert!([14; 24].into_iter().chain([15]).chain([14; 25]).all(&mut lives_for));
    assert!(!lives_for(14));
}
