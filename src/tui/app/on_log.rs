//! What keys do in the log.

use super::App;
use crate::tui::{
    keys::Action,
    scroll::{cycled, moved},
    view::View,
};

/// One key moves the log this many characters sideways, up to the limit.
const SIDEWAYS_STEP: isize = 16;
const SIDEWAYS_LIMIT: usize = 4096;

impl App {
    /// Shows the end of the log of whichever task is running.
    pub(super) fn follow_log(&mut self) {
        self.view = View::Log;
        self.log_task = None;
        self.scroll.log_line.set(None);
    }

    pub(super) fn act_on_log(&mut self, action: Action) {
        match action {
            Action::Rows(rows) => self.scroll_log(rows),
            Action::Columns(step) => {
                let column = &self.scroll.log_column;
                column.set(moved(column.get(), step * SIDEWAYS_STEP, SIDEWAYS_LIMIT));
            }
            Action::Step(step) => self.step_log_task(step),
            _ => {}
        }
    }

    /// Scrolling to the end follows the end again.
    fn scroll_log(&mut self, rows: isize) {
        let Some(log) = &self.log else {
            return;
        };
        let scroll = &self.scroll;
        let last_top = log.lines.len().saturating_sub(scroll.page.get());
        let top = scroll.log_line_drawn.get().saturating_add_signed(rows).min(last_top);
        scroll.log_line_drawn.set(top);

        if top == last_top {
            scroll.log_line.set(None);
        } else {
            scroll.log_line.set(Some(top));
            // What is being read must not be replaced by the next trial's log.
            self.log_task.get_or_insert(log.task);
        }
    }

    /// Goes round the tasks that have a log.
    fn step_log_task(&mut self, step: isize) {
        let Some(log) = &self.log else {
            return;
        };
        let spec = self.overview().and_then(|run| run.spec.as_ref());
        let mut tasks = spec.map(|spec| spec.tasks()).unwrap_or_default();
        tasks.retain(|&task| log.run.log_path(task).exists());

        let current = self.log_task.unwrap_or(log.task);
        self.log_task = if tasks.is_empty() {
            None
        } else {
            Some(cycled(&tasks, &current, step))
        };
        self.scroll.log_line.set(None);
    }
}
