//! The parts that every page is made of. All text is escaped here.

use base64::Engine;

use crate::formats::escape;

/// A page stays under 10 MB. Its plots may take so many bytes, and all but its frame so many.
pub const PLOT_BYTES: usize = 3_000_000;
pub const PAGE_BYTES: usize = 9_500_000;

/// Browsers hold the page to this, so nothing in it can reach the network.
const POLICY: &str = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

/// Markup.
#[derive(Clone, Default)]
pub struct Html(pub String);

impl<T: AsRef<str>> From<T> for Html {
    fn from(text: T) -> Self {
        Self(escape(text.as_ref()))
    }
}

impl FromIterator<Html> for Html {
    fn from_iter<I: IntoIterator<Item = Html>>(parts: I) -> Self {
        Self(parts.into_iter().map(|part| part.0).collect())
    }
}

/// An element, unless it would be empty. `opening` is its name and attributes.
pub fn element(opening: &str, inner: impl Into<Html>) -> Html {
    let (name, inner) = (opening.split(' ').next().unwrap_or(opening), inner.into().0);
    Html(if inner.is_empty() { inner } else { format!("<{opening}>{inner}</{name}>\n") })
}

pub fn link(address: &str, text: &str) -> Html {
    element(&format!("a href=\"{}\"", escape(address)), text)
}

/// Nothing without a body.
pub fn section(heading: &str, body: Html) -> Html {
    if body.0.is_empty() { body } else { [element("h2", heading), body].into_iter().collect() }
}

pub fn table<T: Into<Html>>(headings: &[&str], rows: impl IntoIterator<Item = Vec<T>>) -> Html {
    let row = |tag: &str, cells: Vec<Html>| {
        element("tr", Html(cells.into_iter().map(|cell| format!("<{tag}>{}</{tag}>", cell.0)).collect()))
    };
    let rows: Html = rows.into_iter().map(|cells| row("td", cells.into_iter().map(Into::into).collect())).collect();
    let head = row("th", headings.iter().filter(|_| !rows.0.is_empty()).map(Html::from).collect());
    element("div class=\"wide\"", element("table", Html(head.0 + &rows.0)))
}

pub fn list(class: &str, items: impl IntoIterator<Item = impl Into<Html>>) -> Html {
    element(&format!("ul class=\"{class}\""), items.into_iter().map(|item| element("li", item)).collect::<Html>())
}

/// Figures side by side, each under its heading.
pub fn cards(cards: impl IntoIterator<Item = (String, Html)>) -> Html {
    let card = |(heading, body): (String, Html)| element("figure", Html(element("h3", heading).0 + &body.0));
    element("div class=\"cards\"", cards.into_iter().map(card).collect::<Html>())
}

/// As many plots as the `room` holds, which they then use up.
pub fn plots(plots: impl IntoIterator<Item = (String, String)>, room: &mut usize) -> Html {
    let mut is_cut = false;
    let fitting = plots.into_iter().take_while(|plot| {
        is_cut = room.checked_sub(plot.1.len()).map(|left| *room = left).is_none();
        !is_cut
    });
    let shown = cards(fitting.map(|(heading, svg)| (heading, Html(svg))));
    let remark = if is_cut {
        "More plots would make this page too large. The CSV files of each run hold all its results."
    } else {
        ""
    };
    [shown, element("p", remark)].into_iter().collect()
}

pub fn base64(bytes: &[u8]) -> String {
    base64::engine::general_purpose::STANDARD.encode(bytes)
}

/// A script that is one function, called with the element before it and with `data`.
pub fn script(function: &str, data: &serde_json::Value) -> Html {
    let (function, data) = (function.trim_end().trim_end_matches(';'), data.to_string().replace('<', "\\u003c"));
    Html(format!("<script>\n{function}(document.currentScript.previousElementSibling, {data});\n</script>\n"))
}

/// A page that needs no other file.
pub fn document(title: &str, about: &str, body: impl IntoIterator<Item = Html>) -> String {
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\"><link rel=\"icon\" href=\"data:,\">\n\
         <title>{title}</title><style>\n{}</style></head>\n<body><h1>{title}</h1>\n<p>Jostle {}, {}.</p>\n{}</body></html>\n",
        include_str!("page.css"),
        env!("CARGO_PKG_VERSION"),
        escape(about),
        body.into_iter().collect::<Html>().0,
        title = escape(title),
    )
}
