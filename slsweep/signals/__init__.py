"""The series in a table: their times, their arrangement, and what `measure` finds in each."""
