//! The document of bookmarks (Annex J).

use mrfp_xml::Element;

use crate::profile::User;
use crate::refusal::{Outcome, require};
use crate::store::{Bookmark, Kept};
use crate::xml::{self, DECLARATION, element};

pub(crate) const TYPE: &str = "application/3gpp-ims-pss-mbms-bookmark+xml";
const NAMESPACE: &str = "urn:3gpp:bookmark:2009:IMS-PSS-MBMS";

/// Its creator is whoever has sent it, and we give it its id.
fn read_one(given: &Element) -> Outcome<Bookmark> {
    let (text, required) =
        (|name| xml::text(given, name).map(|it| it.map(String::from)), |name| xml::required(given, name));
    let kind = required("ProgramType")?.to_ascii_lowercase();
    require(["pss", "mbms"].contains(&&*kind), 400, given.fault("<ProgramType> is pss or mbms"))?;
    let program = required("ProgramId")?;
    Ok(Bookmark {
        program: program.strip_prefix(super::ON_DEMAND).unwrap_or(program).into(),
        kind,
        created: xml::time(required("Created")?)?,
        offset: xml::text(given, "Offset")?.map(xml::duration).transpose()?,
        tag: text("Tag")?,
        rank: text("Rank")?,
        comment: text("Comment")?,
        is_shared: xml::text(given, "Sharing")?.map_or(Ok(false), xml::truth)?,
    })
}

pub(crate) fn read(document: &[u8]) -> Outcome<Vec<Bookmark>> {
    xml::children(&xml::parse(document, "BookmarkList")?, "Bookmark").map(read_one).collect()
}

pub(crate) fn write_one(user: &User, Kept { id, bookmark, expires, retrievals }: &Kept) -> String {
    let fields = [
        ("Creator", Some(user.uri().to_owned())),
        ("Created", Some(bookmark.created.to_string())),
        ("ProgramId", Some(bookmark.program.clone())),
        ("ProgramType", Some(bookmark.kind.clone())),
        ("Offset", bookmark.offset.map(xml::as_duration)),
        ("Tag", bookmark.tag.clone()),
        ("Rank", bookmark.rank.clone()),
        ("Comment", bookmark.comment.clone()),
        ("Expires", Some(format!("{expires:.0}"))),
        ("Sharing", Some(bookmark.is_shared.to_string())),
        ("RetrievalCount", Some(retrievals.to_string())),
    ];
    format!(
        "<Bookmark id=\"{id}\">{}</Bookmark>\n",
        String::from_iter(fields.map(|(name, text)| element(name, text)))
    )
}

pub(crate) fn write(user: &User, all: &[Kept]) -> String {
    let bookmarks = String::from_iter(all.iter().map(|kept| write_one(user, kept)));
    format!(
        "{DECLARATION}<BookmarkList xmlns=\"{NAMESPACE}\">\n{bookmarks}\
         <schemaVersion xmlns=\"{NAMESPACE}:schemaVersion\">1</schemaVersion></BookmarkList>\n"
    )
}
