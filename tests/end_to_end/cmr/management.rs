use super::*;

#[test]
fn the_published_schema_is_that_of_the_program() {
    let published = std::fs::read_to_string(project_file("docs/cmr.xsd")).unwrap();
    assert!(
        text(run(binary().args(["cmr", "schema"]), b"")) == published,
        "run: mrfp cmr schema > docs/cmr.xsd"
    );
    assert_eq!(Server::start(&[]).get("nobody", "/cmr/schema.xsd"), published);
}

#[test]
fn a_subscription_lives_its_life() {
    with_each_database(&[], |server| {
        let query = || server.ask("bob", "<QuerySvcSubscripReq SubscriberId='bob' ServiceId='All'/>");
        let change = |user, name: &str, rest: &str| {
            server.ask(user, &format!("<{name}SvcReq SubscriberId='bob' {rest}/>"))
        };
        let subscribe = |id: &str, rest: &str, number: &str| {
            let details = "SubscriberType='enterprise' SubscriberLevel='2'";
            format!(
                "<SubSvcReq SubscriberId='{id}' {details} {rest}><SubscriberPhoneId PhoneId='{number}'/></SubSvcReq>"
            )
        };
        let known = &format!("Paswd='{PASSWORD}'");
        server.subscribe("bob", BOB, "");
        server.refuse("op", &subscribe("bob", known, BOB), "1001 ServiceId");
        server.refuse("op", &subscribe("bob", "Paswd='not his own' ServiceId='chat'", BOB), "003 Paswd");
        server.refuse(
            "op",
            &subscribe("eve", known, "tel:555-0101;phone-context=+1"),
            "1001 SubscriberPhoneId",
        );
        server.refuse("op", &subscribe("eve", known, "no number"), "007 SubscriberPhoneId");
        server.refuse("op", &subscribe("eve", "Paswd='short'", ALICE), "003 Paswd");
        server.refuse("op", "<QuerySvcSubscripReq SubscriberId='eve'/>", "002 SubscriberId");
        let later = server.ask(
            "op",
            &subscribe("bob", &format!("{known} ServiceId='chat' ActivateTime='2090-01-01T01:00:00'"), BOB),
        );
        assert_eq!(
            (&*values(&later, "ActivateTime"), &*values(&query(), "ServiceStatus")),
            ("2090-01-01T00:00:00Z", "active inactive")
        );

        let planned = change("bob", "Suspend", "StartTime='2090-01-31T00:00:00Z' Duration='P1M'");
        assert_eq!(
            (&*values(&planned, "EndTime"), &*values(&query(), "ServiceStatus")),
            ("2090-02-28T00:00:00Z", "active inactive")
        );
        for (user, name, rest, status) in [
            ("bob", "Suspend", "", "suspended"),
            ("bob", "Resume", "Time='2090-01-01T00:00:00Z'", "suspended"),
            ("bob", "Resume", "", "active"),
            ("bob", "Unsub", "", "inactive"),
            ("op", "Renew", "Duration='2091-01-01T00:00:00Z'", "active"),
        ] {
            change(user, name, rest);
            assert_eq!(values(&query(), "ServiceStatus"), format!("{status} inactive"), "{name} {rest}");
        }
        assert_eq!(values(&query(), "ExpireTime"), "2091-01-01T00:00:00Z");
        server.refuse(
            "bob",
            &format!("<UnsubSvcReq SubscriberId='bob'>{RINGING_TONE}</UnsubSvcReq>"),
            "007 ServiceType",
        );
        server.refuse("bob", "<SuspendSvcReq SubscriberId='bob' ServiceId='mail'/>", "004 ServiceId");
        server.refuse("bob", "<SuspendSvcReq SubscriberId='bob' Duration='-P1D'/>", "007 Duration");

        server.refuse("bob", "<RenewSvcReq SubscriberId='bob' Duration='P1D'/>", "007 Duration");
        change("op", "Suspend", "");
        server.refuse("bob", "<ResumeSvcReq SubscriberId='bob'/>", "1000 SubscriberId");
        change("op", "Resume", "");

        // The number that he gives up can be another's.
        let number = "<SubscriberPhoneId PhoneId='sip:bob@example.net' IdType='SIP URI'/>";
        server.ask(
            "op",
            &format!(
                "<UpdateSvcReq SubscriberId='bob' ServiceId='All' BillType='offline'>{number}</UpdateSvcReq>"
            ),
        );
        assert_eq!(values(&query(), "BillType"), "offline offline");
        server.ask("op", &subscribe("eve", known, BOB));
        server.refuse("bob", "<UpdateSvcReq SubscriberId='bob' NewPasswd='another one'/>", "003 OldPaswd");
        change("bob", "Update", &format!("OldPaswd='{PASSWORD}' NewPasswd='another one'"));
        assert_eq!(server.curl("bob", "/portal/me", &[], b"").code, 401);
        assert_eq!(
            server.curl("bob", "/portal/me", &["-u", "bob:another one"], b"").json()["role"],
            "subscriber"
        );
    });
}

#[test]
fn groups_and_members_are_kept() {
    with_each_database(&[], |server| {
        server.subscribe("bob", BOB, "");
        let request = |name: &str, inside: &str| {
            format!("<{name}MemberReq SubscriberId='bob' GroupId='g'>{inside}</{name}MemberReq>")
        };
        let group = |name: &str, title: &str| {
            format!(
                "<{name}GroupReq SubscriberId='bob'><GroupInfo GroupId='g' GroupName='{title}'/></{name}GroupReq>"
            )
        };
        let member = |number: &str| {
            format!("<MemberInfo MemberName='n{number}'><MemberId PhoneId='{number}'/></MemberInfo>")
        };
        let (groups, members) = (
            || server.ask("bob", "<QueryGroupReq SubscriberId='bob'/>"),
            || server.ask("bob", &request("Query", "")),
        );
        server.ask("bob", &group("Create", "Work"));
        server.refuse("bob", &group("Create", "Again"), "1001 GroupInfo/GroupId");
        server.ask("bob", &group("Update", "&lt;Café&gt; &amp; &apos;--"));
        assert_eq!(values(&groups(), "GroupName"), "&lt;Café&gt; &amp; &apos;--");

        server.ask("bob", &request("Create", &(member("+4911") + &member("+4922"))));
        server.refuse(
            "bob",
            &request("Create", &(member("+4933") + &member("004911"))),
            "1001 MemberInfo/MemberId",
        );
        let update = "<UpdateMemInfo NewMemberName='Ann'><MemberId PhoneId='tel:+49-11'/><NewMemberId PhoneId='+4944'/></UpdateMemInfo>";
        server.ask("bob", &request("Update", update));
        assert_eq!(values(&members(), "PhoneId"), "+4944 +4922");
        assert_eq!(
            values(
                &server.ask("bob", "<QueryMemberReq SubscriberId='bob' GroupId='g' MemberName='Ann'/>"),
                "PhoneId"
            ),
            "+4944"
        );
        server.refuse(
            "bob",
            &request("Delete", "<MemberId PhoneId='+4922'/><MemberId PhoneId='+4911'/>"),
            "007 MemberId",
        );
        server.ask("bob", &request("Delete", "<MemberId PhoneId='+4944'/>"));
        assert_eq!(values(&members(), "PhoneId"), "+4922");
        server.refuse(
            "bob",
            &request("Create", &String::from_iter((0..1000).map(|it| member(&format!("+33{it}"))))),
            "1002 MemberInfo",
        );

        // None of these may undo another.
        std::thread::scope(|scope| {
            (0..8).for_each(|it| {
                _ = scope.spawn(move || server.ask("bob", &request("Create", &member(&format!("+44{it}")))))
            })
        });
        assert_eq!(members().matches("<MemberInfo").count(), 9);
        server.ask("bob", "<DeleteGroupReq SubscriberId='bob' GroupId='g'/>");
        assert_eq!(values(&groups(), "GroupId"), "");
    });
}

#[test]
fn rules_are_added_changed_and_deleted() {
    with_each_database(&[], |server| {
        server.subscribe("bob", BOB, RING_BACK);
        server.tones("bob", "440 600", 1);
        let request =
            |name: &str, inside: &str| format!("<{name}RuleReq SubscriberId='bob'>{inside}</{name}RuleReq>");
        let (rule, query) = (
            |inside: &str| format!("<PreferenceRule>{inside}</PreferenceRule>"),
            || server.ask("bob", &request("Query", "")),
        );
        let (first, second) = (rule(&(ids("440") + ALWAYS)), rule(&(ids("600") + ALWAYS)));
        let priorities = "<SettingPriority PresentationType='00000011' Priority='1'/><SettingPriority PresentationType='8' Priority='0'/>";
        let settings = list("DefaultCMRResourceIdList1", "440")
            + &list("DefaultCMRResourceIdList2", "600")
            + "<FilterSetting FilterFlag='0'/>"
            + priorities;
        assert_eq!(
            server.set("bob", "ContinuePlay='true' Priority='2'", &(settings + &first + &first)),
            "00000001 00000002"
        );
        let before = query();
        assert_eq!(
            ["ContinuePlay", "PresentationType", "FilterFlag"].map(|it| values(&before, it)),
            ["true", "3 8", "0"]
        );

        for (inside, fault) in [
            (rule(&ids("440")), "007 PreferenceRule"),
            (rule(ALWAYS), "007 PreferenceRule/ResourceIdList"),
            (rule(&(ids("800") + ALWAYS)), "005 PreferenceRule/ResourceIdList"),
            (second.replace("24:00", "25:00"), "007 PreferenceRule/TimeCriterion/EndDateTime"),
            (second.replace("Type='1'", "Type='9'"), "007 PreferenceRule/TimeCriterion/DateTimeType"),
            (
                rule(&(ids("440") + "<GroupUserCriterion GroupUserId='none' GroupType='2'/>")),
                "007 PreferenceRule/GroupUserId",
            ),
            (
                rule(&(ids("440") + "<LocationCriterion LocationRing='false'/>")),
                "007 PreferenceRule/LocationInfo",
            ),
            (list("DefaultCMRResourceIdList2", "440 600"), "007 DefaultCMRResourceIdList2"),
            (second.repeat(98), "1002 PreferenceRule"),
            (RINGING_TONE.into(), "004 ServiceId"),
        ] {
            server.refuse("bob", &request("Add", &(first.clone() + &inside)), fault);
        }
        server.refuse(
            "bob",
            &request("Delete", &list("PreferenceRuleId", "00000001 00000009")),
            "007 PreferenceRuleId",
        );
        assert_eq!(query(), before);

        server.ask(
            "bob",
            &request(
                "Update",
                &format!("<PreferenceRuleWithId PreferenceRuleId='00000002'>{second}</PreferenceRuleWithId>"),
            ),
        );
        let gone = list("PresentationTypePriority", "2")
            + &list("PreferenceRuleId", "00000001")
            + &list("DefaultCMRResourceIdList1", "440");
        server.ask("bob", &request("Delete", &gone));
        assert_eq!(
            ["PreferenceRuleId", "PresentationType"].map(|it| values(&query(), it)),
            ["00000002", "1 8"]
        );
        assert!(!query().contains(">440<") && query().contains(&ids("600")));
        server.send("bob", "<DeleteRuleReq SubscriberId='bob' PreferenceRuleId='00000000' PresentationTypePriority='00000000'/>");
        assert!(!query().contains("Preference") && !query().contains("SettingPriority"));
    });
}

#[test]
fn system_settings_are_kept() {
    with_each_database(&[], |server| {
        server.tones("label", "440", 1);
        let change = |name: &str, attributes: &str, ids: &str| {
            let settings = format!(
                "<SystemSettings {attributes}>{RING_BACK}{}</SystemSettings>",
                list("DefaultCMRResourceIdList", ids)
            );
            format!("<{name}SystemSetReq ServiceProviderId='us'>{settings}</{name}SystemSetReq>")
        };
        let plain = |name: &str| {
            format!("<{name}SystemSetReq ServiceProviderId='us'>{RING_BACK}</{name}SystemSetReq>")
        };
        server.refuse("op", &change("Update", "Priority='1'", ""), "004 ServiceId");
        server.refuse("op", &change("Create", "", "600"), "005 SystemSettings/DefaultCMRResourceIdList");
        server.ask("op", &change("Create", "", "440"));
        server.refuse("op", &change("Create", "", "440"), "1001 SystemSettings");
        server.ask("op", &change("Update", "Priority='called'", ""));
        let found = server.ask("op", &plain("Query"));
        assert!(values(&found, "Priority") == "2" && found.contains(">440<"));
        server.ask("op", &plain("Delete"));
        assert!(!server.ask("op", &plain("Query")).contains("<SystemSettings"));
    });
}

#[test]
fn variant_spellings_are_read_and_faulty_xml_is_explained() {
    let server = Server::start(&[]);
    server.provision("bob", BOB, "", "440");
    for variant in [
        "<QueryGroupReq SubscriberID='bob' TransactionID='7'/>",
        "<c:QueryGroupReq xmlns:c='urn:any' TransactionId='7'><c:SubscriberId> bob </c:SubscriberId></c:QueryGroupReq>",
        "\u{feff}<UpdatePersonalSrcLibReq SubscriberId='bob' TransactionId='7'><ResourceShare ResourceId='440' Share='TRUE'/></UpdatePersonalSrcLibReq>",
        "<UpdateRscMetadataReq ProviderId='bob' OwnerType='subscriber' ResourceId='440' Mediatype='audio' TransactionId='7'/>",
    ] {
        let response = server.send("bob", variant);
        assert_eq!(
            [values(&response, "StatusCode"), values(&response, "TransactionId")],
            ["000", "7"],
            "{response}"
        );
    }
    let entity = "<!DOCTYPE a [<!ENTITY e SYSTEM 'file:///etc/hostname'>]><QueryGroupReq><SubscriberId>&e;</SubscriberId></QueryGroupReq>";
    for (request, fault) in [
        ("", "007 XML"),
        ("<QueryGroupReq SubscriberId='bob'>", "007 XML"),
        (entity, "007 XML"),
        (&"<a>".repeat(100), "007 XML"),
        (&" ".repeat(1 << 21), "1002 the body"),
        ("<DanceReq/>", "007 DanceReq"),
        ("<QueryGroupReq/>", "007 SubscriberId"),
        ("<QueryGroupReq SubscriberId='bob' Colour='red'/>", "007 Colour"),
        ("<QueryGroupReq SubscriberId='bob'>words</QueryGroupReq>", "007 QueryGroupReq"),
        ("<QueryGroupReq SubscriberId='bob' SubscriberID='eve'/>", "007 SubscriberId"),
        (&format!("<QueryGroupReq SubscriberId='{}'/>", "b".repeat(257)), "007 SubscriberId"),
        (
            "<QueryGroupReq SubscriberId='bob'><ServiceType CMRBTOrCMRT='7'/></QueryGroupReq>",
            "007 ServiceType/CMRBTOrCMRT",
        ),
        ("<QueryGroupReq SubscriberId=\"bob' OR ''='\"/>", "002 SubscriberId"),
    ] {
        server.refuse("op", request, fault);
    }
}

#[test]
fn the_examples_of_the_manual_run() {
    let (server, manual) =
        (Server::start(&[]), std::fs::read_to_string(project_file("docs/cmr.md")).unwrap());
    let requests = Vec::from_iter(manual.split("cmr '").skip(1).map(|rest| rest.split('\'').next().unwrap()));
    requests.iter().for_each(|request| drop(server.ask("op", request)));
    assert!(requests.len() >= 3);
}
