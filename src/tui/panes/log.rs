//! What the sorter printed.

use ratatui::layout::Rect;

use super::pen::{Pen, row};
use crate::{text, tui::app::App};

pub(super) fn draw(pen: &mut Pen, app: &App, area: Rect) {
    let Some(log) = app.log.as_ref().filter(|log| Some(&log.run) == app.run.as_ref()) else {
        pen.frame(area, "Log", "");
        return;
    };
    let (scroll, status) = (&app.scroll, app.overview().map(|run| &run.status));
    let is_following = scroll.log.get().is_none() && app.log_task.is_none();
    let mut inner = pen.frame(
        area,
        &format!("Log · {}", log.task),
        if is_following { "following" } else { "" },
    );
    if let Some(error) = status.and_then(|status| status.failed.get(&log.task)) {
        pen.text(
            row(inner, 0),
            &format!("failed: {}", error.lines().next().unwrap_or("")),
            pen.theme.error,
        );
        inner = Rect {
            y: inner.y + 1,
            ..inner
        }
        .intersection(inner);
    }
    let (room, last) = (
        usize::from(inner.height),
        log.lines.len().saturating_sub(inner.height.into()),
    );
    scroll.page.set(room);
    scroll.log_top.set(scroll.log.get().map_or(last, |top| top.min(last)));
    if log.lines.is_empty() {
        pen.notice(inner, "Nothing has been printed.");
    }
    for (index, line) in log.lines[scroll.log_top.get()..].iter().take(room).enumerate() {
        let style = if line.starts_with("$ ") {
            pen.theme.dim
        } else {
            pen.theme.text
        };
        let shown: String = line
            .chars()
            .skip(scroll.sideways.get())
            .take(2 * usize::from(inner.width))
            .collect();
        pen.text(row(inner, index), &text::cut(&shown, inner.width.into()), style);
    }
}
