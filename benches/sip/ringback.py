"""SIPp calls subscribers at random among a million. It fails if a call is lost, or gets no tone."""

import os
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from measure import HEADINGS, HERE, KAMAILIO, MRFP, RTPENGINE, holdings, measure, running

SUBSCRIBERS, TONES = 1_000_000, 100
CMR = f"{MRFP} cmr --log-level warn"
CALLEE = f"sipp -sf {HERE}/callee.xml -nostdin -i 127.0.0.3 -p 5060 -mp 7000 -buff_size 4000000"
PASSWORD = "benchmark"


def curl(path: str, *flags: str) -> None:
    command = ["curl", "-s", "--noproxy", "*", "--digest", "-u", f"op:{PASSWORD}", *flags]
    response = subprocess.check_output([*command, f"http://127.0.0.1:8080/cmr{path}"], text=True)
    if 'StatusCode="000"' not in response:
        sys.exit(response)


def ask(name: str, attributes: str, inside: str) -> None:
    curl("", "-HContent-Type:text/xml", "-d", f"<{name} {attributes}>{inside}</{name}>")


def provision_one() -> None:
    """A group of ten, a rule for it and one for weekends, and else three tones in turn."""
    for tone in range(TONES):
        metadata = f"ResourceId='t{tone}' MediaType='audio' Name='Tone' Price='1' Format='WAV'"
        ask("CreateRscMetadataReq", "ProviderId='label' OwnerType='CP'", f"<ResourceMetadata {metadata}/>")
        curl(f"/content/t{tone}", "-T", f"{HERE.parents[1]}/media-assets/samples/caller.wav")
    who, details = "SubscriberId='first'", f"Paswd='{PASSWORD}' SubscriberType='individual' SubscriberLevel='1'"
    service = "<ServiceType CallingOrCalled='called' CMRBTOrCMRT='CMRBT'/>"
    ask("SubSvcReq", f"{who} {details}", f"{service}<SubscriberPhoneId PhoneId='+999'/>")
    ask("SubscribeResourceReq", who, "".join(f"<ResourceShare ResourceId='t{n}'/>" for n in range(3)))
    ask("CreateGroupReq", who, "<GroupInfo GroupId='g'/>")
    members = (f"<MemberInfo MemberName='m'><MemberId PhoneId='+49{n}'/></MemberInfo>" for n in range(10))
    ask("CreateMemberReq", f"{who} GroupId='g'", "".join(members))
    always = "<TimeCriterion DateTimeType='3' StartDateTime='---01' EndDateTime='---31'/>"
    rules = [
        "ResourceIdList='t0'><GroupUserCriterion GroupUserId='g' GroupType='group'/>",
        "ResourceIdList='t1 t2'><TimeCriterion DateTimeType='5' StartDateTime='--W-6' EndDateTime='--W-7'/>",
        "ResourceIdList='t0 t1 t2' PresentationMode='2'>" + always,
    ]
    ask("AddRuleReq", who, "".join(f"<PreferenceRule {rule}</PreferenceRule>" for rule in rules))


def multiply() -> None:
    """Copies that subscriber, with other numbers and tones."""
    profile = "replace(profile, '+999', '+1555' || (1000000 + n))"
    for place in range(3):
        profile = f"""replace({profile}, '"t{place}"', '"t' || (3 + (n + {place}) % {TONES - 3}) || '"')"""
    with closing(sqlite3.connect("cmr.sqlite")) as database:
        database.executescript(f"""
            PRAGMA journal_mode = OFF;
            CREATE TEMP TABLE each AS WITH RECURSIVE c(n) AS
                (SELECT 0 UNION ALL SELECT n + 1 FROM c LIMIT {SUBSCRIBERS}) SELECT n, 1000000 + n AS name FROM c;
            CREATE TEMP TABLE first AS SELECT profile FROM subscribers;
            INSERT INTO subscribers SELECT name, {profile}, 0 FROM each, first;
            INSERT INTO numbers SELECT '+1555' || name, name FROM each;
            INSERT INTO libraries SELECT name, 't' || (3 + (n + column1) % {TONES - 3}), 0, 0
                FROM each, (VALUES (0), (1), (2));
        """)
    os.sync()


def main(rate: int = 200, seconds: int = 60) -> None:
    subprocess.run([MRFP, "cmr", "account", "op"], input=PASSWORD, text=True, check=True)
    with running(CMR):
        provision_one()
    multiply()
    print(f"the database has {Path('cmr.sqlite').stat().st_size >> 20} MiB\n{HEADINGS}")
    numbers = random.Random(1).choices(range(SUBSCRIBERS), k=rate * seconds)
    uris = [f"sip:+1555{1_000_000 + number}@127.0.0.3:5060" for number in numbers]
    with running(CALLEE):
        with ExitStack() as stack:
            pids = [stack.enter_context(running(command)) for command in (RTPENGINE, KAMAILIO)]
            measure("Kamailio and rtpengine, with no tone", pids, uris, rate)
        with running(CMR) as pid:
            failed = measure("mrfp cmr", [pid], uris, rate)
            time.sleep(1)
            figures = holdings(pid)
    for name, count in figures.items():
        if "bucket" in name:
            print(f"{count / len(uris):.2%} of selections took up to {name.split(chr(34))[1]} s")
    if failed or figures["cmr_tones_total"] != len(uris) or figures["mrfp_contexts"] or figures["mrfc_calls"]:
        sys.exit(f"{failed} calls have failed; {figures}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(*map(int, sys.argv[1:]))
