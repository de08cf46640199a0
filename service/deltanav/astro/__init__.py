"""Time, frames, Earth orientation, planets, stations and quasars."""
