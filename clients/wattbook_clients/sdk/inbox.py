"""A participant's trades, awards and other consequences, each delivered exactly once.

The broker may lose messages, and a participant's own `seq`s have gaps anyway. So the market's history is
the judge: `checked` is the seq up to which it agrees with what arrived.
"""

from collections import deque

from wattbook.protocol.events import Consequence, History

MAX_EVENTS = 50_000
"""Events that wait for the bot. Later ones stay in the market's history until there is room."""

_MOST_UNCHECKED = 20_000


class Inbox:
    def __init__(self, since: int | None, capacity: int = MAX_EVENTS) -> None:
        self.events: deque[Consequence] = deque()
        self.checked = since
        """None until the market has said where "now" is."""
        self.fetching = since is not None
        """While true, events come from the history alone, so that they stay in order."""
        self._capacity = capacity
        self._seen: set[int] = set()  # above `checked`
        self._newest = 0  # of the events passed over while fetching
        self._bookmark: tuple[int, set[int]] | None = None  # where delivery stopped for lack of room

    @property
    def needs_check(self) -> bool:
        return len(self._seen) > _MOST_UNCHECKED

    @property
    def behind(self) -> bool:
        return self._bookmark is not None

    @property
    def furthest(self) -> int:
        """The highest seq that the history is expected to reach."""
        return max(self.checked or 0, self._newest)

    @property
    def resume_seq(self) -> int:
        """Everything up to this seq has been taken."""
        safe = self._bookmark[0] if self._bookmark else self.checked or 0
        return min(safe, min((event.seq - 1 for event in self.events), default=safe))

    def begin(self, seq: int) -> None:
        """Deliver what comes after this seq."""
        self.checked = seq
        self.fetching = self._newest > seq

    def restart(self, seq: int) -> None:
        self._seen, self._newest, self._bookmark = set(), 0, None
        self.begin(seq)

    def suspect_loss(self, seq: int = 0) -> None:
        """Fetch from the history, at least as far as this seq."""
        self._newest = max(self._newest, seq)
        self.fetching = self.checked is not None

    def knows(self, seq: int) -> bool:
        return seq in self._seen or seq <= (self.checked or 0)

    def arrive(self, event: Consequence) -> None:
        """Take a live event that is not known yet."""
        if self.fetching or self.checked is None:
            self._newest = max(self._newest, event.seq)
        else:
            self._deliver(event, self.checked)

    def counted(self, answer: History) -> None:
        """Compare the market's count of the events after `checked` with ours."""
        if answer.count == sum(seq <= answer.until for seq in self._seen):
            self._advance(answer.until)
        else:
            self.fetching = True

    def fetched(self, answer: History) -> int:
        """Take a page of the events after `checked`. Returns the highest seq that may be news, or 0."""
        news = 0
        for event in answer.events:
            if not self.knows(event.seq):
                news = event.seq
                self._deliver(event, self.checked or 0)
        self._advance(answer.until)
        end = max(answer.seq, self._newest)
        if self._bookmark is not None and answer.until < end:
            self._advance(news := end)  # there is no room for further pages now
        self.fetching = (self.checked or 0) < end
        return news

    def resume(self) -> None:
        """Go back for what there was no room for, once half of the waiting events are taken."""
        if self._bookmark is not None and len(self.events) <= self._capacity // 2:
            self.checked, self._seen = self._bookmark
            self._bookmark = None
            self.fetching = True

    def _deliver(self, event: Consequence, checked: int) -> None:
        if self._bookmark is None:
            if len(self.events) < self._capacity:
                self.events.append(event)
            else:
                self._bookmark = (checked, set(self._seen))
        self._seen.add(event.seq)

    def _advance(self, until: int) -> None:
        self.checked = max(self.checked or 0, until)
        self._seen = {seq for seq in self._seen if seq > until}
