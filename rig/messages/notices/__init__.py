"""Notifies people of what happens on a rig, by e-mail, push message or chat. See docs/notices.md."""
