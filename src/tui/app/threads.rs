//! The threads that work for the dashboard. They all answer with a message.

use std::{
    io::Write,
    sync::mpsc::{self, Sender},
    thread::{self, JoinHandle},
};

use crate::{
    run::Home,
    tui::{
        curator::{self, Job, PairKey},
        detail::{self, DetailQuery, Subject},
        inspector::{self, EditKey},
        message::Message,
        watch::{Interest, Watcher, renew},
    },
};

/// Sending fails only once the other end is gone, when nobody needs the message, so such errors are ignored.
pub(super) struct Threads {
    /// To the dashboard itself.
    messages: Sender<Message>,

    /// To the thread that follows the run folders, once that has started.
    interests: Option<Sender<Interest>>,
    last_interest: Option<Interest>,

    /// To the thread that loads plots.
    queries: Sender<DetailQuery>,
    last_subject: Option<Subject>,

    /// To the thread that reads and stores labels and merges.
    jobs: Sender<Job>,
    last_pair: Option<PairKey>,
    last_edit: Option<EditKey>,

    /// One thread per command that the user gave, such as a cancel or an export. Quitting waits for them.
    commands: Vec<JoinHandle<()>>,
}

impl Threads {
    /// Starts the thread that loads plots, the inspector and the curator.
    pub(super) fn new(messages: Sender<Message>) -> Self {
        let (queries, received) = mpsc::channel();
        let answers = messages.clone();
        thread::spawn(move || {
            detail::serve(&received, |detail| {
                let _ = answers.send(Message::Detail(Box::new(detail)));
            });
        });

        let (inquiries, received) = mpsc::channel();
        let answers = messages.clone();
        thread::spawn(move || {
            inspector::serve(&received, |key, sight| {
                let _ = answers.send(Message::Sight(key, Box::new(sight)));
            });
        });

        let (jobs, received) = mpsc::channel();
        let answers = messages.clone();
        thread::spawn(move || {
            curator::serve(&received, &inquiries, |answer| {
                let _ = answers.send(Message::Curator(answer));
            });
        });
        Self {
            messages,
            jobs,
            last_pair: None,
            last_edit: None,
            interests: None,
            last_interest: None,
            queries,
            last_subject: None,
            commands: Vec::new(),
        }
    }

    /// Moves `watcher` to a thread of its own.
    pub(super) fn keep_watching(&mut self, watcher: Watcher, home: Home) {
        let (interests, received) = mpsc::channel();
        let messages = self.messages.clone();
        thread::spawn(move || {
            watcher.follow(&home, &received, |news| {
                let _ = messages.send(Message::News(news));
            });
        });
        self.interests = Some(interests);
    }

    /// Tells the watcher what is on screen, unless it knows.
    pub(super) fn watch(&mut self, interest: Interest) {
        if let Some(interests) = &self.interests
            && renew(&mut self.last_interest, Some(interest.clone()))
        {
            let _ = interests.send(interest);
        }
    }

    /// Asks for a unit's plots, unless they are the ones that were asked for last.
    pub(super) fn load_detail(&mut self, query: DetailQuery) {
        if renew(&mut self.last_subject, Some(query.subject.clone())) {
            let _ = self.queries.send(query);
        }
    }

    pub(super) fn ask_curator(&self, job: Job) {
        let _ = self.jobs.send(job);
    }

    /// Asks what merging `pair` would give, unless it is the one that was asked about last.
    pub(super) fn preview(&mut self, pair: PairKey) {
        if renew(&mut self.last_pair, Some(pair.clone())) {
            self.ask_curator(Job::Preview(pair));
        }
    }

    /// Asks what an edit would do, unless it is the one that was asked about last.
    pub(super) fn inspect(&mut self, key: EditKey) {
        if renew(&mut self.last_edit, Some(key.clone())) {
            self.ask_curator(Job::Inspect(key));
        }
    }

    /// Runs `command` on a new thread, and posts the message that it gives.
    pub(super) fn start_command(&mut self, command: impl FnOnce() -> Message + Send + 'static) {
        let messages = self.messages.clone();
        self.commands.retain(|running| !running.is_finished());
        self.commands.push(thread::spawn(move || {
            let _ = messages.send(command());
        }));
    }

    /// Waits for the commands that are still running. One may take a while, so it says why nothing happens.
    pub(super) fn finish_commands(&mut self) {
        if self.commands.iter().any(|running| !running.is_finished()) {
            // The terminal may be gone.
            let _ = writeln!(std::io::stderr(), "finishing what was started in the dashboard…");
        }
        for running in self.commands.drain(..) {
            let _ = running.join();
        }
    }
}
