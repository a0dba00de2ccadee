//! Writes sound inputs for each target into the folder that is named, for the fuzzer to start from.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use mrfp_codecs::video::{Coded, Encoder, Format, Picture, Size};
use mrfp_codecs::{Encoding, Frames, tone};
use mrfp_fuzz::{EXTENSIONS, SEPARATOR, SOUNDS, VIDEOS};
use mrfp_gateway::fuzzing::Subject;

const CALL: &str =
    "C=${A=${M{O{MO=SR},L{m=audio $ RTP/AVP $\n},R{c=IN IP4 127.0.0.1\nm=audio 9 RTP/AVP 8\n}}},A=$}";
const ANNOUNCEMENT: &str = "sid=<welcome>,var=<t=mny,s=usd,v=1234>,var=<t=dat,s=dmy,v=20260102>,var=<t=tod,s=t12,v=1305>,\
    var=<t=dur,v=3661>,var=<t=dig,v=12>,var=<t=chars,v=a1>,var=<t=int,s=ord,v=21&lang=de>,var=<t=sil,v=2>";
const DESCRIPTIONS: [&str; 6] = [
    "audio 9 RTP/AVP 96 101\na=rtpmap:96 AMR-WB/16000/1\na=fmtp:96 mode-set=0,2;octet-align=1;mode-change-period=2\n\
     a=rtpmap:101 telephone-event/16000\na=fmtp:101 0-15\na=ptime:40\na=maxptime:80\nb=AS:41\nb=RR:0\nb=RS:800",
    "audio 9 RTP/SAVP 96\na=rtpmap:96 opus/48000/2\na=fmtp:96 maxaveragebitrate=9000;useinbandfec=1\na=rtcp:7 IN IP4 \
     127.0.0.2\na=crypto:1 AES_CM_128_HMAC_SHA1_32 inline:QW4gZXhhbXBsZSwgbmV2ZXIgdG8gYmUgdXNlZC4h|2^20|7:2 WSH=64",
    "video 9 RTP/AVPF 96\na=rtpmap:96 H264/90000\na=fmtp:96 profile-level-id=42e01e;packetization-mode=1;max-fs=396;\
     max-mbps=6000;max-br=300;sprop-parameter-sets=Z0LAC9kCxOwEQAAAAwBAAAAHg8UKkg==,aMuDyyA=\na=rtcp-fb:* ccm fir",
    "video 9 RTP/AVP 96\na=rtpmap:96 H263-2000/90000\na=fmtp:96 CIF=2;QCIF=1;CUSTOM=320,240,2;profile=0;level=45",
    "application 9 TCP/BFCP *\na=setup:active\na=confid:1\na=userid:2\na=floorid:1 mstrm:1",
    "audio 9/2 RTP/AVP 0 8 9 13\nc=IN IP6 ::1\na=sendonly\na=rtcp-mux\na=rtcp-xr:voip-metrics",
];
const DOCUMENTS: [&str; 4] = [
    "<?xml version='1.0' encoding='ISO-8859-1'?><!DOCTYPE speak><speak xml:lang='de' xml:base='x/'><!-- a --><p><s>A &amp; \
     &#66;<![CDATA[c]]>.</s></p><break time='1.5s'/><prosody rate='+10%' pitch='low' volume='-6dB'><emphasis>d</emphasis>\
     </prosody><say-as interpret-as='date' format='dmy'>1.2.2026</say-as><audio src='../a.wav'>e</audio><mark name='m'/>\
     <sub alias='f'>g</sub><voice gender='male' name='n'>h</voice></speak>",
    "#ABNF 1.0 UTF-8;\nlanguage en; root $a; tag-format <semantics/1.0>; {var n = 1;};\npublic $a = /2/ call $b<1-3 /0.5/> \
     [$GARBAGE] {out.x = rules.b + n * 2; out.y = {z: 'a' + meta.b.text};} | \"twenty one\"!en $<c.gram#a>;\n$b = one {out=1} | $NULL two;",
    "<grammar xmlns='http://www.w3.org/2001/06/grammar' version='1.0' root='a' xml:lang='en'><rule id='a' scope='public'>\
     <token>call</token><item repeat='0-2' repeat-prob='.5'><one-of><item weight='2'>one<tag>out=1</tag></item><item>\
     <ruleref special='VOID'/></item><item><ruleref uri='#a'/></item></one-of></item></rule></grammar>",
    "#ABNF 1.0;\nmode dtmf; root $a; $a = (1 | 2)<2-> \"#\" | $<builtin:dtmf/digits?length=2>;",
];
const HOOK_ANSWERS: &str = "{\"ready\":true}\n{\"bytes\":4}\nRIFF{\"error\":\"no v\\u00f6ice\"}\n\
    {\"results\":[{\"text\":\"one\",\"confidence\":9e-1},{\"text\":\"\"}],\"other\":[null]}\n";
const SIP: &str = "\nv: SIP/2.0/UDP a:5;branch=z9hG4bK1;rport, SIP/2.0/TCP b\nFrom: \"A\\\"\" <sip:a@b>;tag=1\nTo: tel:+2\n\
    Call-ID: c\nCSeq: 1\n INVITE\nContact: <sips:a@b;ob>\nRecord-Route: <sip:c;lr>\nr: <sip:d@e;method=BYE?Replaces=a%3B>\n\
    Content-Type: multipart/mixed;boundary=x\nContent-Length: 50\n\n--x\nContent-Type: application/sdp\n\nv=0\n--x--\n";
/// A sender report with a block, a name, VoIP metrics, PLI, FIR, NACK, TMMBR and a goodbye, each with an SSRC of 7.
const REPORTS: [(u8, u8, u8); 8] = [
    (1, 200, 12),
    (1, 202, 2),
    (0, 207, 10),
    (1, 206, 2),
    (4, 206, 4),
    (1, 205, 3),
    (3, 205, 4),
    (1, 203, 1),
];

struct Corpus(PathBuf, usize);

impl Corpus {
    fn add(&mut self, target: &str, head: &[u8], pieces: &[impl AsRef<[u8]>]) {
        let body = Vec::from_iter(pieces.iter().map(AsRef::as_ref)).join(SEPARATOR);
        self.1 += 1;
        std::fs::create_dir_all(self.0.join(target)).unwrap();
        std::fs::write(self.0.join(target).join(format!("seed-{}", self.1)), [head, &body].concat()).unwrap();
    }

    fn commands(&mut self, steps: &[&str]) {
        let mut subject = Subject::new(mrfp_gateway::Encoding::Text, Vec::new());
        for (id, step) in (100..).zip(steps) {
            subject.receive(format!("!/3 <mrfc> T={id}{{{step}}}").as_bytes());
        }
        subject.wait(Duration::from_secs(1));
        let entries = mrfp_journal::Frames::new(&subject.journal).flatten();
        self.add(
            "journal",
            b"",
            &Vec::from_iter(entries.map(|it| [&[it.kind, it.key as u8], it.body].concat())),
        );
        let steps = [steps, &["k1", "", "k#", "w\x20", "C=*{AV=*{AT{M,E,SG,DM,SA}}}"]].concat();
        [b"t", b"b"].iter().for_each(|encoding| self.add("commands", *encoding, &steps));
    }
}

fn read(path: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)).unwrap()
}

fn signalling(corpus: &mut Corpus) {
    let files = ["call", "replies", "service", "version3"]
        .map(|name| read(&format!("packages/h248/tests/messages/{name}.txt")));
    let manual = read("docs/connecting.md");
    let examples = manual.split("```").filter_map(|block| block.strip_prefix("text\n; MRFC\n"));
    for text in files.into_iter().chain(examples.map(|example| format!("MEGACO/2 <mrfc> {example}"))) {
        corpus.add("h248_text", b"", &[&text]);
        let message = mrfp_h248::text::decode(text.as_bytes()).unwrap();
        let compact = mrfp_h248::text::encode(&message, mrfp_h248::text::Style::Compact);
        corpus.add("h248_text", b"", &[&compact]);
        let packet = [&[3, 0][..], &(4 + compact.len() as u16).to_be_bytes(), compact.as_bytes()].concat();
        corpus.add("tpkt", &[2], &[[&packet[..], &[3, 0, 0, 4], &packet].concat()]);
        mrfp_h248::ber::encode(&message).iter().for_each(|bytes| corpus.add("h248_binary", b"", &[bytes]));
        corpus.commands(&[CALL, &compact[compact.find('{').unwrap() + 1..compact.len() - 1]]);
    }
    for media in DESCRIPTIONS {
        let sdp = format!("v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\nm={media}\n");
        corpus.add("sdp", b"", &[&sdp]);
        corpus.commands(&[&format!("C=${{A=${{M{{O{{MO=SR}},R{{{sdp}}}}}}},A=$}}")]);
    }
    for descriptors in [
        &format!("E=1{{aasb/playcom}},SG{{aasb/play{{an=\"{ANNOUNCEMENT}\",it=2,iv=5,sp=10,vl=-3,off=20}}}}"),
        "DM=m{T:5,S:2,L:9,(1xx|[2-5E]x.F|Z1S2)},E=1{dd/ce{DM=m,EM{SG{cg/dt},E=2{dd/d1}}},hangterm/thb{timerx=9}}",
    ] {
        corpus
            .commands(&[CALL, &format!("C=1{{TP{{rtp/1,*,OW}},MF=rtp/1{{{descriptors}}}}},C=${{MV=rtp/2}}")]);
    }
    // A request for floor 1 or 3, a chair's grant, the queries, and a release.
    let message = |primitive: u8, user: u8, attributes: &[u8]| {
        [&[0x20, primitive, 0, attributes.len() as u8 / 4, 0, 0, 0, 1, 0, 1, 0, user], attributes].concat()
    };
    let grant = [31, 12, 0, 2, 35, 8, 0, 3, 11, 4, 3, 0];
    let steps: [(u8, u8, &[u8]); 8] = [
        (1, 1, &[5, 4, 0, 1]),
        (1, 2, &[5, 4, 0, 3]),
        (9, 0, &grant),
        (7, 0, &[5, 4, 0, 1]),
        (3, 1, &[7, 4, 0, 1]),
        (5, 2, &[3, 4, 0, 1]),
        (11, 1, &[]),
        (2, 1, &[7, 4, 0, 1]),
    ];
    corpus.add("bfcp", b"", &steps.map(|(primitive, user, attributes)| message(primitive, user, attributes)));
}

fn rtp(flags: u8, kind: u8, sequence: usize, timestamp: u32, payload: &[u8]) -> Vec<u8> {
    [&[flags, 0x80, kind, 0, sequence as u8][..], &timestamp.to_be_bytes(), &[0, 0, 0, 7], payload].concat()
}

fn reports(flags: u8) -> Vec<u8> {
    let report = |(count, kind, words): (u8, u8, u8)| {
        let mut bytes = vec![0x80 | count, kind, 0, words, 0, 0, 0, 7];
        bytes.extend(if kind == 207 { &[7, 0, 0, 8][..] } else { &[] });
        bytes.resize(4 + 4 * usize::from(words), 0);
        bytes
    };
    [vec![flags], REPORTS.map(report).concat()].concat()
}

fn sound(corpus: &mut Corpus) {
    for (index, (name, rate, parameters)) in (0..).zip(SOUNDS) {
        let codec = Encoding::find(name, rate).unwrap().codec(parameters).unwrap();
        let (mut encoder, pcm_rate) = (codec.encoder(false), codec.encoding().pcm_rate);
        let pcm = tone::sines(&[697.0, 1209.0], -10.0, pcm_rate, pcm_rate as usize / 10);
        for (to, options, flags) in [(index, 0, 1), (14, 0, 1), (0, 1, 1), (6, 2, 0x41)] {
            let mut packets = Vec::new();
            for (number, pcm) in pcm.chunks(pcm_rate as usize / 50).enumerate() {
                let (mut frames, mut payload) = (Frames::default(), Vec::new());
                encoder.encode(pcm, codec.modes().highest(), &mut frames);
                codec.pack(&frames, &mut payload);
                packets.push(rtp(flags, 96, number, number as u32 * rate / 50, &payload));
            }
            packets.extend([
                rtp(flags, 101, 5, rate / 10, &[1, 0x8A, 3, 32]),
                rtp(flags, 13, 6, rate / 5, &[60]),
            ]);
            packets.push(reports(flags | 0xBC));
            corpus.add("sound", &[index, to, options], &packets);
        }
    }
}

fn pictures(format: &Format) -> Vec<Coded> {
    let mut encoder = Encoder::new(format.clone(), 15.0);
    let picture =
        |shift: usize| Picture::paint(Size::QCIF, |x, y| [((x + 3 * shift) / 40 * 50 + y / 50 * 9) as u8; 3]);
    (0..3)
        .filter_map(|step| encoder.encode(&picture(step), Duration::from_millis(200 * step as u64)))
        .collect()
}

fn video(corpus: &mut Corpus) {
    for (index, (name, parameters)) in (0..).zip(VIDEOS) {
        let (format, mut packets) = (Format::read(name, parameters).unwrap(), Vec::new());
        for (time, coded) in (0..).step_by(18_000).zip(pictures(&format)) {
            let payloads = format.pack(&coded).unwrap();
            for (number, payload) in (1..).zip(&payloads) {
                let is_last = u8::from(number == payloads.len());
                packets.push(rtp(6 * is_last, 96 | is_last << 7, packets.len(), time, payload));
            }
        }
        packets.extend([reports(0x81), reports(0xCF)]);
        (0..4).for_each(|to| corpus.add("video", &[index, to], &packets));
    }
}

fn ffmpeg(arguments: &str, extension: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut command) = (folder.path().join(format!("a.{extension}")), Command::new("ffmpeg"));
    assert!(command.args(format!("-v error {arguments}").split(' ')).arg(&path).status().unwrap().success());
    std::fs::read(path).unwrap()
}

fn files(corpus: &mut Corpus) {
    let (sound, film) =
        ("-f lavfi -i sine=r=8000:d=0.1", "-f lavfi -i testsrc=s=128x96:d=0.3:r=10 -pix_fmt yuv420p");
    for (index, extension) in (0..).zip(EXTENSIONS) {
        let arguments = match extension {
            "3gp" => format!("{sound} {film} -c:v h263 -q:v 31"),
            "mp4" => format!("{sound} {film} -profile:v baseline -crf 50"),
            "png" | "jpg" => "-f lavfi -i testsrc=s=32x32 -frames:v 1".into(),
            "awb" => format!("{sound} -ar 16000 -c:a amr_wb -f amr"),
            "al" => format!("{sound} -f alaw"),
            _ => sound.into(),
        };
        corpus.add("media_file", &[index], &[ffmpeg(&arguments, extension)]);
    }
    for codec in ["pcm_alaw", "pcm_s24le -ac 2 -ar 11025", "pcm_f32le", "adpcm_ima_wav", "g722 -ar 16000"] {
        corpus.add("media_file", &[0], &[ffmpeg(&format!("{sound} -c:a {codec}"), "wav")]);
    }
    let picture = ffmpeg(&format!("{film} -frames:v 1 -q:v 31"), "h263");
    let length = (picture.len() as u32).to_be_bytes();
    corpus.add(
        "media_file",
        &[0x81],
        &[ffmpeg(sound, "amr"), [b"mp\0\x01\0\x80\0\x60\0\0\0\0", &length[..], &picture].concat()],
    );
    corpus.add("media_file", &[0x80], &[ffmpeg(&format!("{sound} -bitexact"), "wav")]);

    for codec in
        ["h263", "h263 -flags +mv4 -obmc 1 -ps 200", "h263p -flags +aic+loop -umv 1 -structured_slices 1"]
    {
        let stream = ffmpeg(&format!("{film} -q:v 25 -c:v {codec}"), "h263");
        let is_start = |at: &usize| matches!(stream[*at..], [0, 0, 0x80..=0x83, ..] | []);
        let starts = Vec::from_iter((0..=stream.len()).filter(is_start));
        corpus.add("h263", b"", &Vec::from_iter(starts.windows(2).map(|pair| &stream[pair[0]..pair[1]])));
    }
}

fn documents(corpus: &mut Corpus) {
    for start in ["INVITE sip:+1;npdi@[::1]:5060;play=file://a SIP/2.0", "SIP/2.0 183 Session Progress"] {
        corpus.add("sip", start.as_bytes(), &[SIP.replace('\n', "\r\n")]);
    }
    let manual = read("docs/cmr.md");
    for request in manual.split("cmr '").skip(1).filter_map(|rest| rest.split('\'').next()) {
        corpus.add("cmr", b"", &[request]);
    }
    let manual = read("docs/pss-services.md") + &read("docs/pss.md");
    for (_, example) in manual.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        corpus.add("pss", b"", &[example.replace('\n', "\r\n") + "\r\n"]);
    }
    let manual = read("docs/enriched-formats.md") + &read("docs/messages.md");
    for (kind, example) in manual.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        corpus.add(if kind == "msrp" { "msrp" } else { "encall" }, b"", &[example.replace('\n', "\r\n")]);
    }
    DOCUMENTS.iter().for_each(|text| corpus.add("speech", b"", &[text, "call one two 21", DOCUMENTS[2]]));
    corpus.add("hook", &[2], &[HOOK_ANSWERS]);
    [b"a", b"s"].iter().for_each(|kind| corpus.add("provisioning", *kind, &[ANNOUNCEMENT]));
    corpus.add("provisioning", b"h", &["https://[::1]:8443/a%20b.wav?var=1&sel=lang=en"]);
    corpus.add("provisioning", b"t", &[read("media-assets/tones/uk.toml")]);
    corpus.add("provisioning", b"v", &[read("media-assets/voices/de/voice.toml")]);
}

fn main() {
    mrfp_fuzz::require_isolation();
    let mut corpus = Corpus(std::env::args_os().nth(1).expect("a folder").into(), 0);
    [signalling, sound, video, files, documents].iter().for_each(|write| write(&mut corpus));
}
