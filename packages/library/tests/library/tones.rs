use mrfp_codecs::tone::amplitude_at;
use mrfp_library::TonePlan;

/// A character for each 100 ms of a tone's clip: `#` where all the frequencies sound.
fn cadence(plan: &TonePlan, name: &str, hertz: &[f64]) -> String {
    let sounds = |piece: &[i16]| hertz.iter().all(|&hertz| amplitude_at(piece, hertz, 8000) > 1000.0);
    plan.clip(name)
        .unwrap()
        .pcm(8000)
        .chunks(800)
        .map(|piece| if sounds(piece) { '#' } else { '.' })
        .collect()
}

#[test]
fn each_plan_has_its_own_frequencies_and_cadences() {
    let [cept, america, uk] = ["cept", "north-america", "UK"].map(|name| TonePlan::built_in(name).unwrap());
    assert_eq!(cadence(&cept, "busy", &[425.0]), "#####.....");
    assert_eq!(cadence(&america, "busy", &[480.0, 620.0]), "#####.....");
    assert_eq!(cadence(&uk, "ringing", &[400.0, 450.0]), "####..####....................");
    assert_eq!(cadence(&america, "dial", &[350.0, 440.0]), "#".repeat(20));
    assert_eq!(uk.clip("busy").unwrap().frames(), 75, "two cycles of 750 ms");
}

#[test]
fn an_own_plan_changes_only_what_it_names() {
    let plan = TonePlan::parse("[tones]\ndial = '600/100, 0/100 then 600/200, 0/200'").unwrap();
    assert_eq!(cadence(&plan, "dial", &[600.0]), "#.##..");
    assert_eq!(plan.clip("dial").unwrap().repeat_from(), 10);
    assert_eq!(cadence(&plan, "busy", &[425.0]), "#####.....");
}

#[test]
fn a_bad_plan_is_refused_with_its_line() {
    for (tone, cause) in [
        ("dail = '425'", "no such tone"),
        ("dial = '5000'", "frequency"),
        ("dial = '425/0'", "lasts"),
        ("dial = '425@9'", "level"),
        ("dial = '425/60000, 0/1'", "together"),
        ("dial = 425", "string"),
    ] {
        let error = TonePlan::parse(&format!("[tones]\n{tone}")).err().unwrap().to_string();
        assert!(error.starts_with("line 2: ") && error.contains(cause), "{error}");
    }
}
