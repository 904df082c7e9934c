//! What the sorter printed.

use ratatui::layout::{Constraint::*, Layout, Rect};

use super::pen::{Pen, row};
use crate::tui::{app::App, scroll::Scroll};

pub(super) fn draw(pen: &mut Pen, app: &App, area: Rect) {
    let Some(log) = app.log.as_ref().filter(|log| Some(&log.run) == app.run.as_ref()) else {
        pen.frame(area, "Log", "");
        return;
    };
    let is_following = app.scroll.log_line.get().is_none() && app.log_task.is_none();
    let aside = if is_following { "following" } else { "" };
    let inner = pen.frame(area, &format!("Log · {}", log.task), aside);

    let failure = app.overview().and_then(|run| run.status.failed.get(&log.task));
    let [failure_area, lines_area] = Layout::vertical([Length(failure.is_some().into()), Fill(1)]).areas(inner);
    if let Some(error) = failure {
        let first_line = error.lines().next().unwrap_or("");
        pen.text(failure_area, &format!("failed: {first_line}"), pen.theme.error);
    }
    if log.lines.is_empty() {
        pen.notice(lines_area, "Nothing has been printed.");
    }
    draw_lines(pen, &log.lines, &app.scroll, lines_area);
}

fn draw_lines(pen: &mut Pen, lines: &[String], scroll: &Scroll, area: Rect) {
    let room = usize::from(area.height);
    let last_top = lines.len().saturating_sub(room);
    let top = scroll.log_line.get().unwrap_or(last_top).min(last_top);
    scroll.page.set(room);
    scroll.log_line_drawn.set(top);

    for (index, line) in lines[top..].iter().take(room).enumerate() {
        let is_command = line.starts_with("$ ");
        let style = if is_command { pen.theme.dim } else { pen.theme.text };
        // A line may be enormous. Twice the width leaves room for characters that take no column.
        let scrolled = line.chars().skip(scroll.log_column.get());
        let shown: String = scrolled.take(2 * usize::from(area.width)).collect();
        pen.text(row(area, index), &shown, style);
    }
}
