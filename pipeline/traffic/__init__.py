"""The traffic and tree sections of a study, and the step that turns them into paths and a tree."""
