//! A scene as a square picture. A map is in Mercator's projection, with no tiles.

use std::fmt::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use mrfp_xml::escaped;

use super::canvas::Scene;
use crate::documents::actions::{Action, Point};
use crate::documents::file::picture_kind;
use crate::service::Service;

/// In pixels, which for a map are the standard's dp.
const SIDE: f64 = 600.0;
/// The least that a map shows, in degrees: some 20 m.
const LEAST_SPAN: f64 = 0.0002;
const LAND: u32 = 0xFFEE_EBE2;
const USERS: [&str; 2] = ["#e8710a", "#1a73e8"];

/// East and south.
fn projected([latitude, longitude]: Point) -> Point {
    [longitude.clamp(-180.0, 180.0), -latitude.clamp(-85.0, 85.0).to_radians().tan().asinh().to_degrees()]
}

/// From a point to its pixel. A map shows its last bounds, or else all that is on it.
fn view(service: Service, scene: &Scene<'_>) -> impl Fn(Point) -> Point {
    let marked = scene
        .drawings
        .iter()
        .map(|it| it.1)
        .chain(scene.markers.iter().map(|it| it.1))
        .flat_map(Action::points);
    let all =
        scene.bounds.map_or_else(|| marked.chain(scene.users.iter().flatten()).copied().collect(), Vec::from);
    let [[west, east], [north, south]] = [0, 1].map(|axis| {
        let values = || all.iter().map(|point| projected(*point)[axis]);
        [values().reduce(f64::min), values().reduce(f64::max)].map(Option::unwrap_or_default)
    });
    let span =
        (east - west).max(south - north).max(LEAST_SPAN) * if scene.bounds.is_some() { 1.0 } else { 1.3 };
    move |point| {
        let [x, y] = projected(point);
        let shares = if service == Service::Map {
            [(x - (west + east) / 2.0) / span + 0.5, (y - (north + south) / 2.0) / span + 0.5]
        } else {
            point
        };
        shares.map(|share| SIDE * share.clamp(-1000.0, 1000.0))
    }
}

fn paint(what: &str, argb: u32) -> String {
    format!("{what}=\"#{:06x}\" {what}-opacity=\"{:.3}\"", argb & 0xFF_FFFF, f64::from(argb >> 24) / 255.0)
}

pub(super) fn draw(service: Service, scene: &Scene<'_>) -> String {
    let (pixel, square) = (view(service, scene), format!("width=\"{SIDE}\" height=\"{SIDE}\""));
    let color =
        paint("fill", scene.background.unwrap_or(if service == Service::Map { LAND } else { u32::MAX }));
    let image = scene.image.and_then(|bytes| {
        Some(format!(
            "<image {square} href=\"data:{};base64,{}\"/>",
            picture_kind(bytes)?.0,
            BASE64.encode(bytes)
        ))
    });
    // To erase is to draw with the background.
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" {square} viewBox=\"0 0 {SIDE} {SIDE}\">\n\
         <pattern id=\"ground\" patternUnits=\"userSpaceOnUse\" {square}><rect {square} fill=\"white\"/><rect {square} {color}/>{}</pattern>\n\
         <rect {square} fill=\"url(#ground)\"/>\n<g fill=\"none\" stroke-linecap=\"round\" stroke-linejoin=\"round\">\n",
        image.unwrap_or_default()
    );
    for (_, action) in &scene.drawings {
        let Action::Drawing { color, width, erases, points } = action else { continue };
        let stroke = if *erases { "stroke=\"url(#ground)\"".into() } else { paint("stroke", *color) };
        // The first point is there twice, so that one alone is a dot.
        let path = Vec::from_iter(
            points
                .iter()
                .take(1)
                .chain(points)
                .map(|point| pixel(*point))
                .map(|[x, y]| format!("{x:.1},{y:.1}")),
        );
        let width = width * if service == Service::Map { 1.0 } else { SIDE };
        let _ =
            writeln!(svg, "<polyline {stroke} stroke-width=\"{width:.2}\" points=\"{}\"/>", path.join(" "));
    }
    svg += "</g>\n";
    let dot = |[x, y]: Point, color: &str| {
        format!(
            "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"8\" fill=\"{color}\" stroke=\"white\" stroke-width=\"2\"/>\n"
        )
    };
    for (_, action) in &scene.markers {
        let Action::Marker { point, title, snippet, .. } = action else { continue };
        let [x, y] = pixel(*point);
        svg += &dot([x, y], "#d93025");
        for (text, drop, size) in [(title, 4.0, 14), (snippet, 18.0, 11)] {
            let place = format!(
                "x=\"{:.1}\" y=\"{:.1}\" font-family=\"sans-serif\" font-size=\"{size}\"",
                x + 12.0,
                y + drop
            );
            svg.extend(text.iter().map(|text| format!("<text {place}>{}</text>\n", escaped(text))));
        }
    }
    svg.extend(scene.users.iter().zip(USERS).filter_map(|(point, color)| Some(dot(pixel((*point)?), color))));
    svg + "</svg>\n"
}
