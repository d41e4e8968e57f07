//! The full-screen view: its threads, and its hold on the terminal.

mod chart;
mod frame;
mod keys;
mod palette;
mod state;
#[cfg(test)]
mod tests;
mod transcript;

use super::endings::Endings;
use super::feed::{Feed, News};
use crate::api::Client;
use crate::arguments::Watch;
use crate::failure::{Failure, Result};
use nix::sys::signal::{Signal, raise};
use nix::unistd::{getpgrp, tcgetpgrp};
use palette::Palette;
use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;
use ratatui::buffer::Buffer;
use ratatui::crossterm::event::{self, Event, KeyCode, KeyModifiers};
use ratatui::crossterm::terminal::{self, EnterAlternateScreen, LeaveAlternateScreen};
use ratatui::crossterm::{cursor, execute};
use state::State;
use std::io::{self, BufWriter, IsTerminal, Stdout};
use std::mem::ManuallyDrop;
use std::ops::ControlFlow;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

/// How long a stuck terminal may hold up the exit.
const CLOSING_PATIENCE: Duration = Duration::from_secs(5);

enum Message {
    News(News),
    Input(Event),
    Close,
}

pub(super) fn is_possible() -> bool {
    let dumb = std::env::var_os("TERM").is_some_and(|it| it == "dumb");
    io::stdout().is_terminal() && in_foreground() && !dumb
}

/// A job in the background, as under `timeout`, is stopped if it takes the terminal.
fn in_foreground() -> bool {
    tcgetpgrp(io::stdin()) == Ok(getpgrp())
}

/// Stops the process until it is in the foreground again. False if it is told to end instead.
fn suspend(inbox: &Receiver<Message>, state: &mut State) -> bool {
    let _ = raise(Signal::SIGTSTP);
    while !in_foreground() {
        match inbox.recv_timeout(Duration::from_millis(200)) {
            Ok(Message::Close) => return false,
            Ok(Message::News(news)) => state.learn(news),
            _ => {}
        }
    }
    true
}

/// Dropping it gives the terminal back.
pub(super) struct View {
    messages: SyncSender<Message>,
    /// Disconnects once the terminal is as it was.
    closed: Receiver<()>,
}

impl Drop for View {
    fn drop(&mut self) {
        let _ = self.messages.try_send(Message::Close);
        let _ = self.closed.recv_timeout(CLOSING_PATIENCE);
        // In case the view was stuck. Unlike leaving its screen, this writes nothing.
        let _ = terminal::disable_raw_mode();
    }
}

pub(super) fn start(
    client: &Client,
    feed: Feed,
    options: &Watch,
    endings: &Endings,
) -> Result<View> {
    let source = if client.embedded {
        "this process".into()
    } else {
        client.url()
    };
    let state = State::new(
        feed.instrumentation(),
        source,
        options.scale,
        Palette::from_environment(),
    );
    let (messages, inbox) = sync_channel(4 * state::MAX_SLOTS);
    let (closing, closed) = sync_channel(0);
    let (for_news, for_input, count) = (messages.clone(), messages.clone(), options.count);
    let screen = Screen::open()?;
    let view = View { messages, closed };
    endings.end_after(move || {
        let _closing = closing;
        run(screen, state, &inbox, count)
    })?;
    // The view does the counting, so that the last value is drawn before the end.
    endings.end_after(move || {
        feed.follow(state::MAX_SLOTS as u64, None, |news| {
            let _ = for_news.send(Message::News(news));
            Ok(ControlFlow::Continue(()))
        })
    })?;
    endings.end_after(move || {
        loop {
            let input = event::read().map_err(|_| Failure::Signalled(Signal::SIGHUP))?;
            let _ = for_input.send(Message::Input(input));
        }
    })?;
    endings.end_if_output_closes()?;
    Ok(view)
}

fn run(
    mut screen: Screen,
    mut state: State,
    inbox: &Receiver<Message>,
    count: Option<u64>,
) -> Result<()> {
    let mut left = count.unwrap_or(u64::MAX);
    while left > 0 {
        screen.draw(&mut state)?;
        // All that has piled up is taken in before drawing again.
        for message in inbox.recv().into_iter().chain(inbox.try_iter()) {
            match message {
                Message::Close => return Ok(()),
                Message::News(_) if left == 0 => {}
                Message::News(news) => {
                    left -= u64::from(matches!(news, News::Value(_)));
                    state.learn(news);
                }
                Message::Input(Event::Key(key))
                    if key.modifiers.contains(KeyModifiers::CONTROL) =>
                {
                    // In raw mode the terminal leaves these to us.
                    match key.code {
                        KeyCode::Char('c') => return Err(Failure::Signalled(Signal::SIGINT)),
                        KeyCode::Char('z') => {
                            drop(screen);
                            if !suspend(inbox, &mut state) {
                                return Ok(());
                            }
                            screen = Screen::open()?;
                        }
                        _ => {}
                    }
                }
                Message::Input(Event::Key(key)) => match key.code {
                    KeyCode::Char('q' | 'Q') => return Ok(()),
                    code => state.press(code),
                },
                Message::Input(_) => {}
            }
        }
    }
    // Whoever asked for so many values wants to see them afterwards.
    state.finished = true;
    let last = screen.draw(&mut state)?;
    drop(screen);
    Ok(transcript::write(&mut io::stdout(), &last)?)
}

/// The terminal in raw mode and on its alternate screen, until this is dropped.
struct Screen {
    /// Its own `drop` panics if the terminal has hung up.
    terminal: ManuallyDrop<Terminal<CrosstermBackend<BufWriter<Stdout>>>>,
}

impl Screen {
    fn open() -> io::Result<Self> {
        // A frame in one write does not tear.
        let out = BufWriter::with_capacity(1 << 16, io::stdout());
        let terminal = ManuallyDrop::new(Terminal::new(CrosstermBackend::new(out))?);
        let screen = Self { terminal };
        terminal::enable_raw_mode()?;
        execute!(
            io::stdout(),
            EnterAlternateScreen,
            terminal::Clear(terminal::ClearType::All)
        )?;
        Ok(screen)
    }

    fn draw(&mut self, state: &mut State) -> io::Result<Buffer> {
        let drawn = self
            .terminal
            .draw(|it| frame::draw(it.buffer_mut(), state))?;
        Ok(drawn.buffer.clone())
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        let _ = terminal::disable_raw_mode();
        let _ = execute!(io::stdout(), LeaveAlternateScreen, cursor::Show);
    }
}
