//! Digest authentication (RFC 7616), and Basic over TLS. Of a password, only the hashes that Digest needs are kept.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT as BASE64;
use jiff::Timestamp;
use md5::Md5;
use sha2::{Digest, Sha256};

use crate::{is_same_secret, secret, signature};

const NONCE_SECONDS: i64 = 300;
/// With more, every nonce is made stale.
const MAX_REMEMBERED: usize = 200_000;
/// After a wrong password, to slow down guessing.
const PENALTY: Duration = Duration::from_millis(500);

/// A nonce is signed, so nothing is kept for a stranger. Each response is remembered, so that it serves once.
struct Nonces(Mutex<(String, HashMap<String, i64>)>);

impl Nonces {
    fn new() -> Self {
        Self(Mutex::new((secret(), HashMap::new())))
    }

    fn make(&self) -> String {
        let text = format!("{}.{}", Timestamp::now().as_second() + NONCE_SECONDS, secret());
        format!("{text}.{}", signature(&self.0.lock().unwrap_or_else(PoisonError::into_inner).0, &text))
    }

    /// `None` if the nonce is stale, or the response has served before.
    fn spend(&self, nonce: &str, response: &str) -> Option<()> {
        let ((key, spent), now) =
            (&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner), Timestamp::now().as_second());
        if spent.len() == spent.capacity() {
            spent.retain(|_, until| *until >= now);
        }
        if spent.len() >= MAX_REMEMBERED {
            (*key, *spent) = (secret(), HashMap::new());
        }
        let (text, _) =
            nonce.rsplit_once('.').filter(|(text, signed)| is_same_secret(signed, &signature(key, text)))?;
        let until = text.split('.').next()?.parse().ok().filter(|until| *until >= now)?;
        spent.insert(response.into(), until).is_none().then_some(())
    }
}

#[derive(Clone, Copy)]
pub enum Algorithm {
    Md5,
    Sha256,
}

impl Algorithm {
    /// Of some parts with colons between them.
    pub fn hash(self, parts: &[&str]) -> String {
        match self {
            Self::Md5 => hex::encode(Md5::digest(parts.join(":"))),
            Self::Sha256 => hex::encode(Sha256::digest(parts.join(":"))),
        }
    }
}

enum Proof {
    Password(String),
    /// The parameters.
    Digest(Vec<(String, String)>),
}

/// Credentials that have not been checked.
pub struct Claim {
    pub name: String,
    /// That of the hash which is needed to check them.
    pub algorithm: Algorithm,
    proof: Proof,
}

fn parameters(text: &str) -> Vec<(String, String)> {
    let mut is_quoted = false;
    let is_cut = |each: char| {
        is_quoted ^= each == '"';
        each == ',' && !is_quoted
    };
    let pairs = text.split(is_cut).filter_map(|pair| pair.split_once('='));
    pairs
        .map(|(key, value)| (key.trim().to_ascii_lowercase(), value.trim().trim_matches('"').into()))
        .collect()
}

impl Claim {
    fn parameter(&self, name: &str) -> &str {
        let Proof::Digest(all) = &self.proof else { return "" };
        all.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value)
    }

    /// The URI for which the credentials say that they are.
    pub fn target(&self) -> &str {
        self.parameter("uri")
    }
}

/// The values for WWW-Authenticate.
pub struct Challenge(pub Vec<String>);

impl Challenge {
    /// A client's value for Authorization, to the first that is for Digest. `request` is the method and the target.
    pub fn answer(&self, name: &str, password: &str, request: [&str; 2]) -> Option<String> {
        self.0.iter().find_map(|value| {
            let (_, rest) = value.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("Digest"))?;
            let all = parameters(rest);
            let get = |name: &str| all.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str());
            let (realm, nonce, word, own) = (get("realm")?, get("nonce")?, get("algorithm").unwrap_or("MD5"), secret());
            let known = [("MD5", Algorithm::Md5), ("SHA-256", Algorithm::Sha256)];
            let (_, algorithm) = known.into_iter().find(|(each, _)| each.eq_ignore_ascii_case(word))?;
            let [user, asked] = [&[name, realm, password][..], &request].map(|parts| algorithm.hash(parts));
            let response = algorithm.hash(&[&user, nonce, "00000001", &own, "auth", &asked]);
            let opaque = get("opaque").map(|it| format!(", opaque=\"{it}\"")).unwrap_or_default();
            Some(format!(
                "Digest username=\"{name}\", realm=\"{realm}\", nonce=\"{nonce}\", uri=\"{}\", algorithm={word}, \
                 qop=auth, nc=00000001, cnonce=\"{own}\", response=\"{response}\"{opaque}",
                request[1]
            ))
        })
    }
}

pub struct Gate {
    realm: &'static str,
    takes_basic: bool,
    /// Players know only MD5, and no `qop` (RFC 2069).
    is_for_rtsp: bool,
    nonces: Nonces,
}

impl Gate {
    /// `is_secure` says that the requests come over TLS.
    pub fn for_http(realm: &'static str, is_secure: bool) -> Self {
        Self { realm, takes_basic: is_secure, is_for_rtsp: false, nonces: Nonces::new() }
    }

    pub fn for_rtsp(realm: &'static str) -> Self {
        Self { is_for_rtsp: true, ..Self::for_http(realm, false) }
    }

    fn challenge(&self, is_stale: bool) -> Challenge {
        let (realm, nonce) = (self.realm, self.nonces.make());
        if self.is_for_rtsp {
            return Challenge(vec![format!("Digest realm=\"{realm}\", nonce=\"{nonce}\", stale={is_stale}")]);
        }
        let digest = |algorithm| {
            format!(
                "Digest realm=\"{realm}\", qop=\"auth\", algorithm={algorithm}, nonce=\"{nonce}\", stale={is_stale}"
            )
        };
        let basic = self.takes_basic.then(|| format!("Basic realm=\"{realm}\", charset=\"UTF-8\""));
        Challenge(["SHA-256", "MD5"].map(digest).into_iter().chain(basic).collect())
    }

    /// Reads the value of Authorization.
    pub fn claim(&self, authorization: Option<&str>) -> Result<Claim, Challenge> {
        match authorization.and_then(|value| value.split_once(' ')) {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("Digest") => {
                let claim = Claim {
                    name: String::new(),
                    algorithm: Algorithm::Md5,
                    proof: Proof::Digest(parameters(rest)),
                };
                let is_strong = claim.parameter("algorithm").eq_ignore_ascii_case("SHA-256");
                let algorithm = if is_strong { Algorithm::Sha256 } else { Algorithm::Md5 };
                Ok(Claim { name: claim.parameter("username").into(), algorithm, ..claim })
            }
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("Basic") && self.takes_basic => {
                let pair = BASE64.decode(rest.trim()).ok().and_then(|bytes| String::from_utf8(bytes).ok());
                let (name, password) =
                    pair.as_ref().and_then(|pair| pair.split_once(':')).unwrap_or_default();
                Ok(Claim {
                    name: name.into(),
                    algorithm: Algorithm::Sha256,
                    proof: Proof::Password(password.into()),
                })
            }
            _ => Err(self.challenge(false)),
        }
    }

    fn is_right(&self, claim: &Claim, hash: &str, request: [&str; 2]) -> bool {
        let (algorithm, get) = (claim.algorithm, |name| claim.parameter(name));
        if let Proof::Password(password) = &claim.proof {
            return is_same_secret(hash, &algorithm.hash(&[&claim.name, self.realm, password]));
        }
        let expected = match self.is_for_rtsp && get("qop").is_empty() {
            true => algorithm.hash(&[hash, get("nonce"), &algorithm.hash(&request)]),
            false => algorithm.hash(&[
                hash,
                get("nonce"),
                get("nc"),
                get("cnonce"),
                "auth",
                &algorithm.hash(&request),
            ]),
        };
        is_same_secret(&expected, get("response"))
    }

    /// `found` is the account of that name with its hash, and `request` the method and the target.
    pub async fn judge<Account>(
        &self,
        claim: &Claim,
        found: Option<(Account, String)>,
        request: [&str; 2],
    ) -> Result<Account, Challenge> {
        let Some((account, _)) =
            found.filter(|(_, hash)| !hash.is_empty() && self.is_right(claim, hash, request))
        else {
            tokio::time::sleep(PENALTY).await;
            return Err(self.challenge(false));
        };
        let is_fresh = matches!(claim.proof, Proof::Password(_))
            || self.nonces.spend(claim.parameter("nonce"), claim.parameter("response")).is_some();
        if is_fresh { Ok(account) } else { Err(self.challenge(true)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The credentials are those of RFC 7616 3.9.1, whose nonce is not ours.
    #[tokio::test]
    async fn a_right_response_to_another_nonce_is_stale_and_a_wrong_one_is_not() {
        let gate = Gate::for_http("http-auth@example.org", false);
        let given = "Digest username=\"Mufasa\", uri=\"/dir/index.html\", algorithm=MD5, nc=00000001, qop=auth, \
            nonce=\"7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v\", cnonce=\"f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ\", \
            response=\"8ca523f5e9506fed4657c9700eebdbec\"";
        let claim = gate.claim(Some(given)).ok().unwrap();
        for (password, ending) in [("Circle of Life", "stale=true"), ("another", "stale=false")] {
            let hash = claim.algorithm.hash(&[&claim.name, gate.realm, password]);
            let Err(Challenge(values)) = gate.judge(&claim, Some(((), hash)), ["GET", claim.target()]).await
            else {
                panic!()
            };
            assert!(values[0].ends_with(ending));
        }
    }
}
