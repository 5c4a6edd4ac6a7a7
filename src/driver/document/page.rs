//! Tables, charts and pages. All text is escaped here, so that a user's words stay words.

use super::text::escape;

pub(crate) use super::chart::Chart;
pub(crate) use super::table::Table;

/// One HTML file that needs no other, and runs no script.
pub(crate) struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        Self(format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" \
             content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n\
             <title>{0}</title>\n<style>\n{1}</style>\n</head>\n<body>\n<h1>{0}</h1>\n",
            escape(title),
            include_str!("page.css")
        ))
    }

    pub fn heading(&mut self, text: &str) {
        self.0 += &format!("<h2>{}</h2>\n", escape(text));
    }

    pub fn paragraph(&mut self, text: &str) {
        self.0 += &format!("<p>{}</p>\n", escape(text));
    }

    pub fn warning(&mut self, text: &str) {
        self.0 += &format!("<p class=\"warning\">Warning: {}</p>\n", escape(text));
    }

    /// Preformatted text, which its title folds away.
    pub fn listing(&mut self, title: &str, text: &str) {
        let title = escape(title);
        let text = escape(text);
        self.0 += &format!("<details open><summary>{title}</summary><pre>{text}</pre></details>\n");
    }

    pub fn table(&mut self, table: &Table) {
        self.0 += &format!("<div class=\"wide\">{}</div>\n", table.html());
    }

    /// A picture in SVG, which must hold none of the user's words.
    pub fn picture(&mut self, svg: &str) {
        self.0 += &format!("<div class=\"picture\">\n{svg}</div>\n");
    }

    pub fn charts(&mut self, charts: &[Chart]) {
        let pictures: String = charts.iter().map(Chart::svg).collect();
        self.0 += &format!("<div class=\"charts\">\n{pictures}</div>\n");
    }

    pub fn finish(self) -> String {
        self.0 + "</body>\n</html>\n"
    }
}
