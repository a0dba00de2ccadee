//! One page, which loads nothing.

use super::plot::{Quantity, plot};
use super::table::COLUMNS;
use super::{Report, Series, escape};

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>Media capacity</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
svg { max-width: 100% }
table { border-collapse: collapse; display: block; overflow-x: auto; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; text-align: right; vertical-align: top; border-bottom: 1px solid #eee }
td:last-child { text-align: left }
small, .note { color: #666; font-weight: normal }
.failed { color: #a33 }
</style>
<h1>Media capacity</h1>
"#;

fn table(series: &Series) -> String {
    let names = COLUMNS.map(|(name, unit, _)| format!("<th>{name}<br><small>{unit}</small>")).concat();
    let mut html = format!("<table>\n<tr><th>Load<br><small>{}</small>{names}<th>\n", series.unit);
    let mut trials: Vec<_> = series.trials.iter().collect();
    trials.sort_by_key(|trial| trial.load);
    for trial in trials {
        let (class, cells) = (if trial.passed { "passed" } else { "failed" }, trial.cells().join("<td>"));
        html +=
            &format!("<tr class=\"{class}\"><td>{}<td>{cells}<td>{}\n", trial.load, escape(&trial.verdict()));
    }
    html + "</table>\n"
}

impl Report {
    pub fn html(&self) -> String {
        let mut html = format!("{HEAD}<p class=\"note\">Measured from {}.</p>\n", escape(&self.machine));
        for all in self.scenarios() {
            html += &format!("<h2>{}</h2>\n", escape(&all[0].scenario));
            html.extend(
                [Quantity::cpu(), Quantity::delay(all[0].delay_is)]
                    .iter()
                    .filter_map(|quantity| plot(all, quantity)),
            );
            for series in all {
                let [server, conclusion, method] =
                    [&series.server, &series.conclusion(), &series.method].map(|text| escape(text));
                html += &format!(
                    "<h3>{server}</h3>\n<p>{conclusion}</p>\n<p class=\"note\">{method}</p>\n{}",
                    table(series)
                );
            }
        }
        html + "</html>\n"
    }
}
