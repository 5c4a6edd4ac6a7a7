//! A comparison as text, as CSV and as a page.

use super::standings::{Comparison, Title};
use crate::driver::document::page::Page;

impl Comparison {
    pub(super) fn text(&self) -> String {
        match self.title {
            Title::Unsteady(_) => [self.time_summary().text(), self.time_legend()].join("\n"),
            Title::Case(_) => {
                [self.by_value().text(), self.flow_summary().text(), self.flow_legend()].join("\n")
            }
            Title::Matrix(_) => [self.linear_summary().text(), self.linear_legend()].join("\n"),
            Title::Pencil(_) => [self.eigen_summary().text(), self.linear_legend()].join("\n"),
        }
    }

    pub(super) fn csv(&self) -> Vec<u8> {
        match self.title {
            Title::Case(_) => self.flow_records().csv(),
            Title::Unsteady(_) => self.time_records().csv(),
            Title::Matrix(_) => self.linear_records().csv(),
            Title::Pencil(_) => self.eigen_records().csv(),
        }
    }

    pub(super) fn page(&self) -> String {
        let (name, summary, legend, charts) = match &self.title {
            Title::Case(it) => (it, self.flow_summary(), self.flow_legend(), self.flow_charts()),
            Title::Unsteady(it) => {
                (it, self.time_summary(), self.time_legend(), self.time_charts())
            }
            Title::Matrix(it) => {
                (it, self.linear_summary(), self.linear_legend(), self.linear_charts())
            }
            Title::Pencil(it) => (it, self.eigen_summary(), self.linear_legend(), Vec::new()),
        };
        let mut page = Page::new(&format!("Solvers compared on {name}"));
        for warning in &self.warnings {
            page.warning(warning);
        }
        page.table(&summary);
        page.paragraph(&legend);
        page.charts(&charts);
        if let Title::Case(_) = self.title {
            page.heading(&format!("Each {}", self.long_label()));
            page.table(&self.by_value());
        }
        page.heading("Solver trees");
        for run in &self.runs {
            let failure = run.report.failure.as_ref().map(|failure| format!("\n{failure}"));
            page.listing(&run.name, &(run.tree.clone() + &failure.unwrap_or_default()));
        }
        page.finish()
    }
}
