//! Plots of load against a figure, as SVG.

use std::fmt::Write;

use super::{Report, Series, escape};
use crate::Figures;

const WIDTH: f64 = 460.0;
const HEIGHT: f64 = 300.0;
/// The edges of the area inside the axes.
const LEFT: f64 = 52.0;
const RIGHT: f64 = WIDTH - 24.0;
const TOP: f64 = 56.0;
const BOTTOM: f64 = HEIGHT - 42.0;
/// Told apart with any kind of colour vision.
const COLOURS: [&str; 4] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7"];

type Reader = fn(&Figures) -> Option<f64>;

pub(super) struct Quantity {
    label: String,
    /// The first has a solid line, and the second a dashed one.
    readers: &'static [Reader],
    is_logarithmic: bool,
}

impl Quantity {
    pub(super) fn cpu() -> Self {
        Self {
            label: "CPU, % of a core".into(),
            readers: &[|figures| Some(100.0 * figures.cpu?)],
            is_logarithmic: false,
        }
    }

    pub(super) fn delay(name: &str) -> Self {
        Self {
            label: format!("{name} in ms: p99, and p50 dashed"),
            readers: &[|figures| Some(figures.delay_ms?.p99), |figures| Some(figures.delay_ms?.p50)],
            is_logarithmic: true,
        }
    }

    /// Load, value and whether it passed, in the order of load.
    fn points(series: &Series, reader: Reader) -> Vec<(f64, f64, bool)> {
        let point = |trial: &crate::Trial| {
            Some((f64::from(trial.load), reader(trial.figures.as_ref()?)?, trial.passed))
        };
        let mut points: Vec<_> = series.trials.iter().filter_map(point).collect();
        points.sort_by(|one, other| one.0.total_cmp(&other.0));
        points
    }
}

/// Evenly spaced ticks, the last of which is at least the greatest value.
struct Axis {
    ticks: Vec<f64>,
    is_logarithmic: bool,
}

impl Axis {
    fn up_to(greatest: f64, is_logarithmic: bool) -> Self {
        let greatest = greatest.max(1.0);
        let ticks = if is_logarithmic {
            (-2..=greatest.log10().ceil() as i32).map(|power| 10_f64.powi(power)).collect()
        } else {
            let decade = 10_f64.powf((greatest / 6.0).log10().floor()).max(1.0);
            let step =
                [1.0, 2.0, 5.0].map(|each| each * decade).into_iter().find(|step| 6.0 * step >= greatest);
            let step = step.unwrap_or(10.0 * decade);
            (0..=(greatest / step).ceil() as u32).map(|tick| f64::from(tick) * step).collect()
        };
        Self { ticks, is_logarithmic }
    }

    /// From 0 to 1.
    fn place(&self, value: f64) -> f64 {
        let (first, last) = (self.ticks[0], self.ticks[self.ticks.len() - 1]);
        if self.is_logarithmic { (value.max(first) / first).ln() / (last / first).ln() } else { value / last }
    }
}

fn text(svg: &mut String, (x, y): (f64, f64), attributes: &str, words: &str) {
    let _ = write!(svg, r#"<text x="{x:.0}" y="{y:.0}" {attributes}>{}</text>"#, escape(words));
}

/// The content of one plot, for series of one scenario. `None` if they lack the quantity.
fn panel(all: &[Series], quantity: &Quantity) -> Option<String> {
    let points: Vec<_> =
        all.iter().flat_map(|series| Quantity::points(series, quantity.readers[0])).collect();
    let loads = Axis::up_to(points.iter().map(|point| point.0).reduce(f64::max)?, false);
    let values = Axis::up_to(points.iter().map(|point| point.1).reduce(f64::max)?, quantity.is_logarithmic);
    let at = |load, value| {
        (LEFT + (RIGHT - LEFT) * loads.place(load), BOTTOM - (BOTTOM - TOP) * values.place(value))
    };
    let mut svg = String::new();
    text(&mut svg, (LEFT, 20.0), r#"font-weight="bold" font-size="13""#, &all[0].scenario);
    for &tick in &values.ticks {
        let y = at(0.0, tick).1;
        let _ = write!(svg, r##"<path d="M{LEFT} {y:.0}H{RIGHT}" stroke="#ddd"/>"##);
        text(&mut svg, (LEFT - 6.0, y + 4.0), r#"text-anchor="end""#, &(tick as f32).to_string());
    }
    for &tick in &loads.ticks {
        text(&mut svg, (at(tick, 0.0).0, BOTTOM + 16.0), r#"text-anchor="middle""#, &tick.to_string());
    }
    let loads_label = format!("{}; hollow points failed", all[0].unit);
    text(&mut svg, (LEFT.midpoint(RIGHT), HEIGHT - 8.0), r#"text-anchor="middle""#, &loads_label);
    text(
        &mut svg,
        (-TOP.midpoint(BOTTOM), 14.0),
        r#"text-anchor="middle" transform="rotate(-90)""#,
        &quantity.label,
    );
    for (number, (series, colour)) in all.iter().zip(COLOURS.iter().cycle()).enumerate() {
        text(
            &mut svg,
            (LEFT + 110.0 * number as f64, 40.0),
            &format!(r#"fill="{colour}""#),
            &format!("● {}", series.server),
        );
        for (&reader, dashes) in quantity.readers.iter().zip(["none", "4 3"]) {
            let (mut line, mut dots) = (String::new(), String::new());
            for (load, value, passed) in Quantity::points(series, reader) {
                let ((x, y), fill) = (at(load, value), if passed { colour } else { "#fff" });
                let _ = write!(line, "{x:.1},{y:.1} ");
                let _ = write!(dots, r#"<circle cx="{x:.1}" cy="{y:.1}" r="3" fill="{fill}"/>"#);
            }
            let _ = write!(
                svg,
                r#"<g stroke="{colour}"><polyline points="{line}" fill="none" stroke-dasharray="{dashes}"/>{dots}</g>"#
            );
        }
    }
    Some(svg)
}

fn picture(panels: &[String], columns: usize, title: &str) -> String {
    let (width, height) = (WIDTH * columns as f64, HEIGHT * panels.len().div_ceil(columns) as f64);
    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" font-family="sans-serif" font-size="11" fill="#333" role="img"><title>{}</title><rect width="100%" height="100%" fill="#fff"/>"##,
        escape(title)
    );
    for (number, panel) in panels.iter().enumerate() {
        let (x, y) = (WIDTH * (number % columns) as f64, HEIGHT * (number / columns) as f64);
        let _ = write!(svg, "\n<g transform=\"translate({x} {y})\">{panel}</g>");
    }
    svg + "\n</svg>\n"
}

pub(super) fn plot(all: &[Series], quantity: &Quantity) -> Option<String> {
    Some(picture(&[panel(all, quantity)?], 1, &quantity.label))
}

impl Report {
    /// One picture of load against CPU, with a plot for each scenario.
    pub fn svg(&self) -> String {
        let panels: Vec<_> = self.scenarios().filter_map(|all| panel(all, &Quantity::cpu())).collect();
        picture(&panels, 2, "Load against CPU")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_has_round_ticks_and_holds_its_greatest_value() {
        assert_eq!(Axis::up_to(2300.0, false).ticks, [0.0, 500.0, 1000.0, 1500.0, 2000.0, 2500.0]);
        assert_eq!(Axis::up_to(0.0, false).ticks, [0.0, 1.0]);
        let decades = Axis::up_to(42.0, true);
        assert_eq!([0.0, 1.0, 100.0].map(|value| (100.0 * decades.place(value)).round()), [0.0, 50.0, 100.0]);
    }
}
