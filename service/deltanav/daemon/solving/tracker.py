"""Keeps one spacecraft's stored results up to date with its journal and its set-up, and outlives any failure."""

from collections.abc import Generator
from contextlib import suppress

from deltanav.daemon.fleet import News, ServedSpacecraft
from deltanav.daemon.solving import resumption
from deltanav.daemon.solving.inbox import Inbox
from deltanav.daemon.solving.result_writer import ResultWriter
from deltanav.daemon.solving.run_queue import Steps, pause
from deltanav.daemon.solving.session import Session, cause_of
from deltanav.daemon.solving.shared_commits import SharedCommits
from deltanav.link.backoff import Backoff
from deltanav.navigation.products.forecast import Forecast
from deltanav.store.database import DatabaseError
from deltanav.store.progress import FencedOutError

_RETRY_S = 300.0
_BACKLOG = 2000
"""Records."""


class Tracker:
    def __init__(self, commits: SharedCommits, spacecraft: ServedSpacecraft, fence: int) -> None:
        self.spacecraft, self.fence = spacecraft, fence
        self._commits = commits
        self._inbox = Inbox(commits.database, spacecraft)
        self._session: Session | None = None
        self._heard = 0
        self.forecast: Forecast | None = None
        """Of the published solution, for any thread to predict from."""
        self._task = commits.queue.start(self._run())

    @property
    def is_behind(self) -> bool:
        """Whether the forecast is about to be outdated by much."""
        session = self._session
        return session is not None and self._inbox.head - session.writer.progress.solved > _BACKLOG

    def hear(self, news: News) -> None:
        if self._inbox.add(news):
            self._heard += 1
            self._task.wake()

    def change(self, spacecraft: ServedSpacecraft) -> None:
        """For new tables of Earth orientation or space weather."""
        self.spacecraft = spacecraft
        self.hear(News(spacecraft.id))

    def stop(self) -> None:
        """What has been committed is a sound place to resume from."""
        self._task.cancelled = True
        self._end_session()

    def _end_session(self) -> None:
        session, self._session = self._session, None
        if session:
            session.drop_reprocess()

    def _run(self) -> Steps:
        after_outage, after_failure = Backoff(), Backoff(0.2, 10.0)
        while True:
            heard, session = self._heard, self._session
            try:
                if session is None:
                    session = self._session = Session(self._commits, self.spacecraft, self.fence, self._inbox)
                rest_s = yield from session.step(self.spacecraft)
            except FencedOutError:
                self._end_session()
                return
            except DatabaseError as error:
                self._commits.report(error)
                self._end_session()
                yield from pause(after_outage.pause_s())
            except Exception as error:
                self._end_session()
                first = yield from self._report(error, session.attempted if session else 0)
                self._recall_forecast()
                yield from pause(after_failure.pause_s())
                if self._heard == heard and not first:  # A reprocess that was due may be the cure.
                    yield _RETRY_S  # New input, such as an edit or a better guess, may mend it.
            else:
                self.forecast = session.forecast or self.forecast
                after_outage.reset()
                if not session.writer.progress.failure:
                    after_failure.reset()
                yield rest_s if self._heard == heard else 0.0

    def _recall_forecast(self) -> None:
        """Stations have to point while the filter is stopped. Whatever stopped it may well stop this too."""
        database = self._commits.database
        with suppress(Exception):
            epoch = resumption.published_solution(database, self.spacecraft).epoch
            navigator = resumption.planned_navigator(database, self.spacecraft, epoch)
            navigator.solution()
            self.forecast = navigator.forecast()

    def _report(self, error: Exception, attempted: int) -> Generator[float, None, bool]:
        """Returns whether the filter had been running until now."""
        first = False
        with suppress(DatabaseError, FencedOutError):
            writer = ResultWriter(self._commits, self.spacecraft, self.fence)
            first = writer.progress.failure is None
            cause = cause_of(error, self.spacecraft, is_news=first)
            if first:
                writer.add_event("failed", f"the filter has stopped: {cause}")
            done = max(writer.progress.reprocess_done, attempted)
            writer.progress = writer.progress._replace(failure=cause, reprocess_done=done)
            writer.publish(None)
            yield from writer.commit()
        return first
