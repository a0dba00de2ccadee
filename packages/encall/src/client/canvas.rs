//! What two parties have done to a map or a sketch, and what is left of it to be seen (2.9.10).

use crate::documents::actions::{Action, Point};
use crate::refusal::{Outcome, require};
use crate::service::Service;

const MAX_BYTES: usize = 8 << 20;

struct Deed {
    is_ours: bool,
    sequence: u64,
    action: Action,
}

#[derive(Default)]
pub(super) struct Canvas {
    /// As they came, but each party's in the order of their numbers.
    deeds: Vec<Deed>,
    bytes: usize,
}

#[derive(Default)]
pub(super) struct Scene<'a> {
    pub(super) background: Option<u32>,
    pub(super) image: Option<&'a [u8]>,
    pub(super) bounds: Option<[Point; 2]>,
    /// Each with whether it is ours.
    pub(super) drawings: Vec<(bool, &'a Action)>,
    pub(super) markers: Vec<(&'a str, &'a Action)>,
    /// Theirs, and ours.
    pub(super) users: [Option<Point>; 2],
}

fn size(action: &Action) -> usize {
    512 + size_of_val(action.points()) + if let Action::Image(bytes) = action { bytes.len() } else { 0 }
}

impl Canvas {
    pub(super) fn check_room(&self, actions: &[Action]) -> Outcome {
        let is_closing = actions == [Action::Close];
        require(
            is_closing || self.bytes + actions.iter().map(size).sum::<usize>() <= MAX_BYTES,
            413,
            "a map or a sketch has at most 8 MiB",
        )
    }

    /// One with no number comes last.
    pub(super) fn add(&mut self, is_ours: bool, sequence: Option<u64>, action: Action) {
        let later = self
            .deeds
            .iter()
            .position(|it| it.is_ours == is_ours && sequence.is_some_and(|own| own < it.sequence));
        self.bytes += size(&action);
        self.deeds.insert(
            later.unwrap_or(self.deeds.len()),
            Deed { is_ours, sequence: sequence.unwrap_or(0), action },
        );
    }

    pub(super) fn scene(&self) -> Scene<'_> {
        let mut scene = Scene::default();
        for Deed { is_ours, action, .. } in &self.deeds {
            match action {
                Action::Drawing { .. } => scene.drawings.push((*is_ours, action)),
                // 2.9.10.1.5: only the sender's own.
                Action::Undo => {
                    _ = scene
                        .drawings
                        .iter()
                        .rposition(|(own, _)| own == is_ours)
                        .map(|last| scene.drawings.remove(last))
                }
                Action::Marker { id, .. } | Action::Remove(id) => {
                    scene.markers.retain(|(other, _)| !other.eq_ignore_ascii_case(id));
                    scene.markers.extend(matches!(action, Action::Marker { .. }).then_some((&**id, action)));
                }
                Action::Bounds(corners) => scene.bounds = Some(*corners),
                Action::User(point) => scene.users[usize::from(*is_ours)] = Some(*point),
                Action::Background(color) => scene.background = Some(*color),
                Action::Image(bytes) => scene.image = Some(bytes),
                Action::Version(_) | Action::Close => {}
            }
        }
        scene
    }
}

/// Whatever is drawn, the picture is well-formed and has only finite numbers.
pub(crate) fn fuzz_canvas(actions: Vec<Action>) {
    let (mut canvas, has_text) =
        (Canvas::default(), actions.iter().any(|it| matches!(it, Action::Marker { .. } | Action::Image(_))));
    actions
        .into_iter()
        .enumerate()
        .for_each(|(index, action)| canvas.add(index % 2 == 0, Some(index as u64 % 5), action));
    for service in [Service::Map, Service::Sketch] {
        let svg = super::svg::draw(service, &canvas.scene());
        assert!(svg.len() > mrfp_xml::MAX_BYTES || mrfp_xml::parse(svg.as_bytes()).is_ok());
        assert!(has_text || !(svg.contains("NaN") || svg.contains("inf")));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_undo_takes_its_senders_last_drawing_in_whatever_order_they_come() {
        let stroke = |color| Action::Drawing { color, width: 0.1, erases: false, points: vec![[0.0; 2]] };
        let theirs = [(2, stroke(1)), (3, stroke(2)), (4, Action::Undo), (5, stroke(3))];
        for order in [[0, 1, 2, 3], [2, 0, 3, 1], [3, 2, 1, 0]] {
            let mut canvas = Canvas::default();
            for (turn, place) in order.into_iter().enumerate() {
                canvas.add(false, Some(theirs[place].0), theirs[place].1.clone());
                (turn == 1).then(|| canvas.add(true, Some(2), stroke(9)));
            }
            let left = |is_ours| {
                Vec::from_iter(
                    canvas.scene().drawings.into_iter().filter(|it| it.0 == is_ours).map(|it| it.1.clone()),
                )
            };
            assert_eq!((left(false), left(true)), (vec![stroke(1), stroke(3)], vec![stroke(9)]), "{order:?}");
        }
    }
}
