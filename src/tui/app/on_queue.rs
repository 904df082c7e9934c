//! What keys do in the queue, and the one that goes along it from any view.

use super::App;
use crate::{
    Result,
    run::{Request, State, queue::control},
    tui::{
        dialog::{Confirmable, Dialog},
        form::Form,
        keys::Action,
        scroll::moved,
        view::View,
    },
};

impl App {
    pub(super) fn act_on_queue(&mut self, action: Action) -> Result<()> {
        if action == Action::New {
            self.dialog = Some(Dialog::Form(Box::new(Form::new(self.sorters.clone()))));
            return Ok(());
        }
        let Some(place) = self.queue_place() else {
            return Ok(());
        };

        let name = &self.runs[place].run.name;
        match action {
            Action::Rows(rows) => {
                let next = moved(place, rows, self.runs.len());
                self.select_run(Some(self.runs[next].run.clone()));
            }
            Action::Reorder(step) => {
                let other = moved(place, step, self.runs.len());
                control::swap(&self.runs[place].run, &self.runs[other].run)?;
                self.runs.swap(place, other);
            }
            Action::Pause => self.stop_run(Request::Pause),
            Action::Resume => self.resume_run(),
            Action::Cancel => {
                self.dialog = Some(Dialog::Confirm {
                    question: format!("Cancel {name}? The trial in flight is lost."),
                    on_yes: Confirmable::CancelRun,
                });
            }
            Action::Remove => {
                self.dialog = Some(Dialog::Confirm {
                    question: format!("Remove {name}, with its results and labels, for good?"),
                    on_yes: Confirmable::RemoveRun,
                });
            }
            _ => {}
        }
        Ok(())
    }

    /// Selects the next run in the queue that has a unit without a label, going round from the last to the first.
    pub(super) fn go_to_run_with_work_left(&mut self) {
        let Some(place) = self.queue_place() else {
            return;
        };
        let mut is_any_unread = false;
        for step in 1..self.runs.len() {
            let run = &self.runs[(place + step) % self.runs.len()].run;
            match self.yields.get(&run.name) {
                Some(counts) if counts.has_work_left() => {
                    self.select_run(Some(run.clone()));
                    if self.view != View::Queue {
                        self.view = View::Units;
                        self.trail.clear();
                    }
                    return;
                }
                Some(_) => {}
                None => is_any_unread = true,
            }
        }
        self.remark = if is_any_unread {
            "the other runs are still being read".into()
        } else {
            "no other run has a unit without a label".into()
        };
    }

    pub(super) fn cancel_run(&mut self) {
        self.stop_run(Request::Cancel);
    }

    pub(super) fn remove_run(&mut self) {
        self.in_background(|home, run| {
            control::check_removable(run)?;
            control::remove(home, run)?;
            Ok(format!("removed {}", run.name))
        });
    }

    fn stop_run(&mut self, request: Request) {
        self.in_background(move |home, run| {
            let state = control::stop(home, run, request)?.state;
            Ok(match state {
                State::Running if request == Request::Pause => format!("{} pauses after the work in flight", run.name),
                State::Running => String::new(),
                _ => format!("{} is {state}", run.name),
            })
        });
    }

    fn resume_run(&mut self) {
        self.in_background(|home, run| {
            let state = control::resume(home, run, false, &|_| Ok(()))?.state;
            let outcome = if state == State::Done { "is done" } else { "goes on" };
            Ok(format!("{} {outcome}", run.name))
        });
    }
}
