use super::actions::{self, Action};
use super::calldata::CallData;
use super::configuration::{self, Configuration};
use super::cpim::{self, Wrapped};
use super::file::FileInfo;
use super::location::Location;
use super::voice;
use crate::service::Service;

#[test]
fn text_stays_text_and_sixty_characters_are_the_most() {
    let data = CallData {
        subject: Some("</subject>&\"".to_owned() + &"語".repeat(48)),
        is_important: Some(true),
        location: Some("GEO:-33.9,151.2,12;crs=wgs84;u=35".parse().unwrap()),
        composer_id: Some("1".into()),
        picture: Some("http://a/?b&c".into()),
        note: Some("n".repeat(60)),
    };
    assert_eq!(CallData::read(data.write().as_bytes()).as_ref(), Ok(&data));
    assert!(data.write().contains("<location>geo:-33.9,151.2;u=35</location>"));
    for (from, to, cause) in [
        ("語<", "語語<", "a subject has at most 60 characters, and this has 61"),
        ("n</note", "nn</note", "a note has at most 60 characters, and this has 61"),
        ("geo:-33.9", "geo:-93.9", "a location is"),
        ("geo:-33.9", "geo:NaN", "a location is"),
        ("<importance>1", "<importance>2", "2 is neither"),
    ] {
        let refusal = CallData::read(data.write().replace(from, to).as_bytes()).unwrap_err();
        assert!(refusal.to_string().starts_with(cause), "{refusal}");
    }
}

#[test]
fn a_configuration_is_read_as_it_was_written() {
    for bits in 0..32 {
        let services = Service::ALL.into_iter().filter(|it| (bits | 32) >> *it as u8 & 1 == 1).collect();
        let own = Configuration {
            services,
            password: "\"<".into(),
            prefixes: vec!["!^0".into(), "+4".into()],
            ..Default::default()
        };
        assert_eq!(
            Configuration::read(configuration::document(1, &own.applications().concat()).as_bytes()),
            Ok(own)
        );
    }
    assert_eq!(
        Configuration::read(configuration::document(1, "").as_bytes()).unwrap().services,
        [Service::Chat].into()
    );
}

#[test]
fn actions_have_limits_and_unknown_ones_are_passed_over() {
    let stroke = |points| Action::Drawing { color: 0x80FF_0000, width: 0.01, erases: true, points };
    let marker =
        Action::Marker { id: "a".into(), point: [1.0, -2.0], title: Some("<b>".into()), snippet: None };
    for action in [
        stroke(vec![[0.1, 0.2]; 10_000]),
        marker,
        Action::Bounds([[1.0; 2], [2.0; 2]]),
        Action::Background(1),
    ] {
        let document = action.write(7).replace("</actions>", "<later><undo/></later></actions>");
        assert_eq!(actions::read(document.as_bytes()), Ok((Some(7), vec![action])));
    }
    let large = Action::Image([&b"\xFF\xD8\xFF"[..], &[0; 700 << 10]].concat());
    for (action, code) in [
        (stroke(vec![[0.0; 2]; 10_001]), 413),
        (large, 413),
        (Action::Image(b"<svg/>".into()), 415),
        (stroke(vec![[f64::NAN; 2]]), 400),
        (stroke(vec![]), 400),
    ] {
        assert_eq!(actions::read(action.write(1).as_bytes()).unwrap_err().code, code);
    }
}

#[test]
fn a_wrapper_may_have_any_prefix_and_further_fields() {
    let text = "From: <a:b>\r\nNS: x <urn:other>\r\nx.Message-ID: no\r\nNS: i <urn:ietf:params:imdn>\r\ni.Message-ID: 7\r\n\
                i.Disposition-Notification: negative-delivery, display\r\n\r\nContent-type: Text/Plain; charset=utf-8\r\n\r\na\r\n\r\nb";
    let read = Wrapped::open(cpim::TYPE, text.as_bytes()).unwrap();
    assert_eq!((&*read.kind, &*read.body, read.id.as_deref()), ("text/plain", &b"a\r\n\r\nb"[..], Some("7")));
    assert!(read.wants_display && !read.wants_delivery);
}

#[test]
fn a_voice_message_may_last_ten_minutes_and_no_frame_more() {
    let amr = |frames: usize| {
        [b"#!AMR\n".to_vec(), [&[0x3C; 32][..], &[0x7C]].concat().repeat(frames / 2), vec![0x7C; frames % 2]]
            .concat()
    };
    assert_eq!(voice::length(&amr(30_000)).unwrap().as_millis(), 600_000);
    assert_eq!(voice::length(&amr(30_001)).unwrap_err().code, 413);
}

/// The example that begins at or before some words, with its placeholders filled in and its misprints mended.
fn example(words: &str, root: &str, repairs: &[(&str, &str)]) -> Vec<u8> {
    let corpus = std::env::var("MRFP_CORPUS").expect("MRFP_CORPUS");
    let text =
        std::fs::read_to_string(format!("{corpus}/../specs/gsma-rcc.20-enriched-calling.txt")).unwrap();
    let at = text.find(words).unwrap_or_else(|| panic!("{words}"));
    let (start, end) = (text[..at + words.len()].rfind(&format!("<{root}")).unwrap(), format!("</{root}>"));
    let mut example = text[start..at + text[at..].find(&end).unwrap() + end.len()].to_owned();
    for (from, to) in repairs {
        assert!(example.contains(from), "{from}");
        example = example.replace(from, to);
    }
    example.into_bytes()
}

#[test]
#[ignore = "it needs the standard"]
fn corpus_the_examples_of_the_standard_are_read() {
    let (url, size) = (("[HTTP URL for the file]", "http://a/b"), ("[file size in bytes]", "12"));
    let data = |words, repairs: &[_]| CallData::read(&example(words, "rcsenvelope", repairs)).unwrap();
    let first =
        data("this is the subject", &[url, ("[0/1]", "1"), ("[coordinates]", "geo:37.786971,-122.399671")]);
    assert_eq!(
        (first.subject.unwrap(), first.location.unwrap().point),
        ("this is the subject".into(), [37.786971, -122.399671])
    );
    let later = data("[composerid already", &[url, ("[0/1]", "0")]);
    assert_eq!((later.is_important, later.picture.unwrap()), (Some(false), url.1.into()));
    assert_eq!(data("this is the note", &[]).note.unwrap(), "this is the note");
    assert_eq!(data("URL2</pictureurl>", &[]).picture.unwrap(), "URL2");
    let quote = ("xmlns=m", "xmlns=\"");
    assert_eq!(data("xmlns=murn", &[quote]).composer_id.unwrap(), "12345");
    assert_eq!(
        data("URL2</file-info>", &[quote, ("</file-info>", "</pictureurl>")]).picture.unwrap(),
        "URL2"
    );

    let file = |words, repairs: &[_]| {
        FileInfo::read(&[&b"<file "[..], &example(words, "file", repairs)[6..]].concat())
    };
    assert_eq!(file("<file xmlns=\"urn:gsma:params:xml:ns:rsc:rscs", &[url, size]).unwrap().size, 12);
    let repairs = [url, size, ("fthttp\">", "fthttp\""), ("[duration of the rham]", "9")];
    assert_eq!(file("<file xmlns=\"urn:gsma:params:xml:ns:rsc:rsc:", &repairs).unwrap().seconds, Some(9));
    let place = Location::read(&example("<presence xmlns", "presence", &[])).unwrap();
    assert_eq!(place.to_string(), "geo:47.577866,-122.16408;u=30");

    let action = |words| actions::read(&example(words, "actions", &[])).unwrap().1.remove(0);
    let Action::Drawing { color: 0xFFFF_00FF, width: 0.006, points, .. } = action("FFFF00FF") else {
        panic!()
    };
    // The Base64 of our copy has wrong letters, which move the points a little.
    assert!(
        points.len() == 6
            && points.iter().all(|it| (it[0] - 55.7269).abs() < 0.01 && (it[1] - 13.1958).abs() < 0.01)
    );
    let Action::Marker { id, .. } = action("sAAAA==") else { panic!() };
    assert_eq!(action("<remove>\n\n<id>"), Action::Remove(id));

    // Table 25 runs over three pages and is not well-formed, so Table 23 is put in its frame.
    let calling = example("<parm name=\"APPID\" value=\"ap2007\"/>", "characteristic", &[("\"X\"", "\"1\"")]);
    let read = Configuration::read(configuration::document(1, str::from_utf8(&calling).unwrap()).as_bytes())
        .unwrap();
    assert_eq!((read.services.len(), read.discovery, &*read.password), (5, 1, "1"));
}
