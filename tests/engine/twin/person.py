"""One resource: its hours, and the time that it loses."""

import math
from datetime import date, timedelta

from bps_core.base.clock import DAY, EPOCH_WEEKDAY
from bps_core.engine.kernel.randomness import DAYS_OFF, GRANULES, STAFF, WRAP_UP
from tests.engine.twin.luck import derive, draw, exponential, uniform


class Person:
    def __init__(self, number, resource, name, model, seed):
        self.number, self.resource, self.name, self.model, self.seed = number, resource, name, model, seed
        self.status, self.in_hand, self.draws = "away", [], 0
        self.free_from, self.other_work_due, self.on_vacation = -math.inf, None, False

    def next_key(self):
        self.draws += 1
        return derive(self.seed, STAFF, self.number, self.draws)

    def stretches(self, since):
        """Every stretch on duty from then on, an hour at most. The tests' calendars are in whole hours."""
        calendar, hour = self.resource.availability, (since + EPOCH_WEEKDAY) // 3600
        while True:
            within = hour * 3600 % calendar.cycle
            chance = sum(
                chance
                for (begin, end, _, _), chance in zip(calendar.periods, calendar.chances, strict=True)
                if begin <= within < end
            )
            if (
                chance
                and not self._is_off(int(hour // 24))
                and uniform(derive(self.seed, GRANULES, self.number, 0), int(hour)) < chance
            ):
                yield max(hour * 3600 - EPOCH_WEEKDAY, since), (hour + 1) * 3600 - EPOCH_WEEKDAY
            hour += 1

    def opening(self, now):
        return next(self.stretches(now))[0]

    def after(self, since, seconds):
        for begin, end in self.stretches(since):
            if seconds <= end - begin:
                return begin + seconds
            seconds -= end - begin
        raise AssertionError

    def worked(self, since, until):
        if self.resource.overtime:
            return max(until - since, 0)
        seconds = 0.0
        for begin, end in self.stretches(since):
            if begin >= until:
                return seconds
            seconds += min(end, until) - begin
        raise AssertionError

    def wrap_up(self, key, now):
        self.free_from = max(self.free_from, now)
        if self.resource.wrap_up:
            self.free_from = self.after(self.free_from, draw(self.resource.wrap_up, key, WRAP_UP))

    def back_at(self, now):
        while self.on_vacation and self.free_from < now:
            self.free_from = self.after(self.free_from, self.resource.vacation.parameters[0])
            self.next_key()
        self.on_vacation, other = False, self.resource.other_work
        if other and self.other_work_due is None:
            self.other_work_due = self.after(now, other.spell / other.share * exponential(self.next_key(), 1))
        while other and self.other_work_due <= now:
            key = self.next_key()
            self.free_from = self.after(max(self.free_from, self.other_work_due), other.spell * exponential(key, 0))
            self.other_work_due = self.after(self.other_work_due, other.spell / other.share * exponential(key, 1))
        return max(self.free_from, now)

    def _is_off(self, day):
        today = date(1970, 1, 1) + timedelta(day - EPOCH_WEEKDAY / DAY)
        is_holiday = today in self.model.holidays and not self.resource.works_holidays
        return is_holiday or uniform(derive(self.seed, DAYS_OFF, self.number), day) < self.resource.days_off
