//! Runs each question on a thread of its own, for as long as somebody waits for the answer.

use super::guard::Refusal;
use crate::engines::smt;
use crate::support::limits::STACK_BYTES;
use crate::support::stop::Stop;
use hyper::StatusCode;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::{Semaphore, oneshot};

/// Questions past this many wait their turn.
const AT_ONCE: usize = 8;

pub struct Workers(Arc<Semaphore>);

struct StopOnDrop(Stop);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.request();
    }
}

impl Workers {
    pub fn new() -> Workers {
        Workers(Arc::new(Semaphore::new(AT_ONCE)))
    }

    /// Dropping the future stops the work. A new thread also has a new Z3 context, so the same
    /// question always gets the same answer.
    pub async fn run<T: Send + 'static>(
        &self,
        patience: Duration,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Refusal> {
        let unavailable = |why: String| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, why);
        let waiting = StopOnDrop(Stop::default());
        let stop = waiting.0.clone();
        let answered = async {
            let turn = self.0.clone().acquire_owned().await;
            let (sender, answer) = oneshot::channel();
            let job = move || {
                let _turn = turn;
                log::info!("a question is taken up");
                if smt::until(&stop, || sender.send(work())).is_err() {
                    log::info!("a question is dropped, as nobody waits for it");
                }
            };
            let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(job);
            thread.map_err(|cause| unavailable(format!("cannot start a thread: {cause}")))?;
            // A panic ends only that thread, and drops the sender.
            answer.await.map_err(|_| {
                Refusal::new(
                    StatusCode::INTERNAL_SERVER_ERROR,
                    "internal error, please report it: a panic",
                )
            })
        };
        let late = |_| unavailable(format!("no answer after {} s", patience.as_secs_f64()));
        tokio::time::timeout(patience, answered).await.map_err(late)?
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_costs_one_answer_and_no_worker() {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        let workers = Workers::new();
        let run = |work: fn() -> u8| {
            runtime
                .block_on(workers.run(Duration::from_secs(600), work))
                .map_err(|refusal| refusal.0)
        };
        for _ in 0..=AT_ONCE {
            assert_eq!(run(|| panic!("on purpose")), Err(StatusCode::INTERNAL_SERVER_ERROR));
        }
        assert_eq!(run(|| 7), Ok(7));
    }
}
