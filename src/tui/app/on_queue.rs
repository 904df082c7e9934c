//! What keys do in the queue.

use super::App;
use crate::{
    Result,
    run::{Request, State, queue::control},
    tui::{
        dialog::{Confirmable, Dialog},
        form::Form,
        keys::Action,
        scroll::moved,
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
