"""Schedules, the event queue, the bid window and the journal."""
