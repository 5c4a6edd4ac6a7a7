//! A table of text, for a terminal, a page or a spreadsheet.

use super::text::{escape, one_line};

#[derive(Default)]
pub(crate) struct Table {
    /// Each column's heading, and whether it holds numbers.
    columns: Vec<(String, bool)>,
    /// Each row's cells, and whether it is a winner's.
    rows: Vec<(Vec<String>, bool)>,
}

impl Table {
    /// Adds columns of words.
    pub fn words(mut self, headings: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.columns.extend(headings.into_iter().map(|heading| (heading.into(), false)));
        self
    }

    /// Adds columns of numbers.
    pub fn numbers(mut self, headings: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.columns.extend(headings.into_iter().map(|heading| (heading.into(), true)));
        self
    }

    /// Adds a row. Cells that it lacks at its end are empty.
    pub fn push(&mut self, mut cells: Vec<String>, wins: bool) {
        cells.resize(self.columns.len(), String::new());
        self.rows.push((cells, wins));
    }

    fn lines(&self, spell: impl Fn(&str) -> String) -> Vec<Vec<String>> {
        let heading = self.columns.iter().map(|(heading, _)| spell(heading)).collect();
        let rows = self.rows.iter().map(|(row, _)| row.iter().map(|cell| spell(cell)).collect());
        std::iter::once(heading).chain(rows).collect()
    }

    /// Aligned columns.
    pub fn text(&self) -> String {
        let lines = self.lines(one_line);
        let width = |k: usize| lines.iter().map(|line| line[k].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..self.columns.len()).map(width).collect();
        let pad = |(k, cell): (usize, &String)| {
            let width = widths[k];
            if self.columns[k].1 { format!("{cell:>width$}  ") } else { format!("{cell:width$}  ") }
        };
        let line = |cells: &Vec<String>| cells.iter().enumerate().map(pad).collect::<String>();
        lines.iter().map(|cells| line(cells).trim_end().to_owned() + "\n").collect()
    }

    pub fn markdown(&self) -> String {
        let mut lines = self.lines(|cell| one_line(cell).replace('|', "\\|").replace('<', "&lt;"));
        let rule = self.columns.iter().map(|column| if column.1 { "--:" } else { "---" }.into());
        lines.insert(1, rule.collect());
        lines.iter().map(|cells| format!("| {} |\n", cells.join(" | "))).collect()
    }

    pub fn csv(&self) -> Vec<u8> {
        // Some spreadsheets split at semicolons. As the comment sign, a semicolon is always quoted.
        let mut writer = csv::WriterBuilder::new().comment(Some(b';')).from_writer(Vec::new());
        for cells in self.lines(field) {
            writer.write_record(cells).expect("every row has a cell for each column");
        }
        writer.into_inner().expect("memory takes any write")
    }

    pub(crate) fn html(&self) -> String {
        let mut html = "<table>\n".to_owned();
        for (index, cells) in self.lines(escape).iter().enumerate() {
            let tag = if index == 0 { "th" } else { "td" };
            html +=
                if index > 0 && self.rows[index - 1].1 { "<tr class=\"winner\">" } else { "<tr>" };
            for (cell, &(_, is_number)) in cells.iter().zip(&self.columns) {
                let class = if is_number { " class=\"number\"" } else { "" };
                html += &format!("<{tag}{class}>{cell}</{tag}>");
            }
            html += "</tr>\n";
        }
        html + "</table>"
    }
}

/// A field of a CSV file. An apostrophe keeps a spreadsheet from taking text for a formula.
fn field(text: &str) -> String {
    let text = one_line(text);
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@'])
        && !text.parse().is_ok_and(f64::is_finite);
    if is_formula { format!("'{text}") } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_is_never_a_formula() {
        let mut table = Table::default().words(["=1+1", " @x", "-1e-3"]);
        table.push(["-x, \"y\"", "a\nb", "a;=1"].map(String::from).into(), false);
        assert_eq!(table.csv(), b"'=1+1,' @x,-1e-3\n\"'-x, \"\"y\"\"\",a b,\"a;=1\"\n");
    }
}
