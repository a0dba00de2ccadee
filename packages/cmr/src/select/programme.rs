//! From the rule that holds to the files that are presented, and their order.

use jiff::Timestamp;

use super::Chooser;
use super::preferences::Known;
use crate::fault::Outcome;
use crate::model::{MediaType, PresentationMode};
use crate::store::{Content, Db, Resource};

const MAX_STEPS: usize = 50;

#[derive(Debug, Clone)]
pub(crate) struct Item {
    pub(crate) name: String,
    pub(crate) kind: MediaType,
    pub(crate) content: Content,
    /// The id in its subscriber's library, which may be that of a box. With none, it is generated, and its name is spoken.
    pub(crate) held_as: Option<String>,
}

#[derive(Debug, Clone)]
pub(crate) struct Programme {
    /// One after another. The items of each are presented at once, and there is at least one of either.
    pub(crate) steps: Vec<Vec<Item>>,
    pub(crate) after_stop: Vec<Item>,
    pub(crate) continues: bool,
    /// The rule or the default that has chosen it.
    pub(crate) reason: String,
    pub(crate) takes_turns: bool,
    pub(crate) subscriber: String,
    pub(crate) is_callers: bool,
    /// The subscriber is the listener.
    pub(crate) is_own: bool,
    /// For the log: the time, the two numbers and the service.
    pub(crate) at: Timestamp,
    pub(crate) listener: String,
    pub(crate) party: String,
    pub(crate) service: String,
}

fn arrange<T>(all: &mut [T], mode: Option<PresentationMode>, turn: usize) {
    match mode {
        Some(PresentationMode::Sequential) => all.rotate_left(turn % all.len().max(1)),
        _ => fastrand::shuffle(all),
    }
}

impl Db {
    /// What can be presented of a resource, or of those in a box.
    pub(crate) async fn items(
        &mut self,
        resource: Resource,
        at: Timestamp,
        filtered: &[MediaType],
    ) -> Outcome<Vec<Item>> {
        let held_as = Some(resource.id().to_owned());
        let all = match resource {
            _ if !resource.is_active(at) => Vec::new(),
            _ if resource.is_box() => self.in_box(resource.id()).await?,
            _ => vec![resource],
        };
        let wanted =
            all.into_iter().filter(|it| it.is_active(at) && !filtered.contains(&it.metadata.media_type));
        let item = |it: Resource| {
            Some(Item {
                name: it.metadata.name,
                kind: it.metadata.media_type,
                content: it.content?,
                held_as: held_as.clone(),
            })
        };
        Ok(wanted.filter_map(item).collect())
    }
}

/// Some ids, and how they are presented.
struct List<'a> {
    ids: &'a [String],
    mode: Option<PresentationMode>,
    /// They are the operator's, and so need not be in the library.
    is_system: bool,
}

impl<'a> List<'a> {
    fn together(ids: Option<&'a Vec<String>>, is_system: bool) -> Self {
        Self { ids: ids.map_or(&[], |ids| ids), mode: Some(PresentationMode::Simultaneous), is_system }
    }
}

fn if_any(ids: &Vec<String>) -> Option<&Vec<String>> {
    Some(ids).filter(|ids| !ids.is_empty())
}

impl Chooser<'_> {
    /// With whether anything goes by turns. What has expired, or has left the library, is passed over.
    async fn steps(
        &self,
        db: &mut Db,
        list: &List<'_>,
        filtered: &[MediaType],
    ) -> Outcome<(Vec<Vec<Item>>, bool)> {
        let (at, turn, mut lots) = (self.occasion.at, self.profile.turn, Vec::new());
        let mut takes_turns = list.mode == Some(PresentationMode::Sequential);
        let rounds = if takes_turns { turn / list.ids.len().max(1) } else { turn };
        for id in list.ids {
            let resource = match list.is_system {
                true => db.resource(id).await?.filter(|it| it.is_offered(at)),
                false => db.held(&self.profile.id, id).await?.map(|held| held.resource),
            };
            let Some(resource) = resource else { continue };
            let (mode, mut items) = (resource.mode, db.items(resource, at, filtered).await?);
            arrange(&mut items, mode, rounds);
            takes_turns |= mode == Some(PresentationMode::Sequential);
            lots.extend((!items.is_empty()).then_some(items));
        }
        if list.mode == Some(PresentationMode::Simultaneous) {
            let step = |index: usize| lots.iter().map(|items| items[index % items.len()].clone()).collect();
            return Ok(((0..lots.iter().map(Vec::len).max().unwrap_or(0)).map(step).collect(), takes_turns));
        }
        arrange(&mut lots, list.mode, turn);
        Ok((lots.into_iter().flatten().take(MAX_STEPS).map(|item| vec![item]).collect(), takes_turns))
    }

    fn system_default(&self) -> List<'_> {
        List::together(self.system.iter().find_map(|it| if_any(&it.default_cmr_resource_id_list)), true)
    }

    /// The first that has anything to present: a rule, the subscriber's default, the operator's.
    async fn choose(
        &self,
        db: &mut Db,
        filtered: &[MediaType],
    ) -> Outcome<Option<(Vec<Vec<Item>>, bool, String)>> {
        let mut known = Known::default();
        for (id, rule) in self.candidates() {
            let Some(words) = self.words_for(db, rule, &mut known).await else { continue };
            let list = List { ids: &rule.resource_id_list, mode: rule.presentation_mode, is_system: false };
            let (mut steps, takes_turns) = self.steps(db, &list, filtered).await?;
            if !words.is_empty()
                && !filtered.contains(&MediaType::Audio)
                && !filtered.contains(&MediaType::Text)
            {
                let name = words.join(". ");
                steps.insert(
                    0,
                    vec![Item {
                        content: Content::saying(&name),
                        name,
                        kind: MediaType::Text,
                        held_as: None,
                    }],
                );
            }
            if !steps.is_empty() {
                return Ok(Some((steps, takes_turns, format!("rule {id}"))));
            }
        }
        let own = List::together(self.setting(|it| if_any(&it.default_cmr_resource_id_list2)), false);
        for (list, reason) in
            [(own, "the subscriber's default"), (self.system_default(), "the operator's default")]
        {
            let (steps, takes_turns) = self.steps(db, &list, filtered).await?;
            if !steps.is_empty() {
                return Ok(Some((steps, takes_turns, reason.into())));
            }
        }
        Ok(None)
    }

    pub(crate) async fn programme(&self, db: &mut Db, filtered: &[MediaType]) -> Outcome<Option<Programme>> {
        let Some((steps, takes_turns, reason)) = self.choose(db, filtered).await? else { return Ok(None) };
        let after_stop = List::together(self.setting(|it| if_any(&it.default_cmr_resource_id_list1)), false);
        let after_stop =
            self.steps(db, &after_stop, filtered).await?.0.into_iter().next().unwrap_or_default();
        let number = |side: usize| self.occasion.numbers[side].clone().unwrap_or_default();
        Ok(Some(Programme {
            steps,
            after_stop,
            continues: self.setting(|it| it.continue_play) == Some(true),
            reason,
            takes_turns,
            subscriber: self.profile.id.clone(),
            is_callers: self.side == 0,
            is_own: self.side == self.listener,
            at: self.occasion.at,
            listener: number(self.listener),
            party: if self.occasion.is_hidden[1 - self.listener] {
                String::new()
            } else {
                number(1 - self.listener)
            },
            service: self.occasion.service.clone().unwrap_or_default(),
        }))
    }
}
