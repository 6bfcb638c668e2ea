"""The names of the pictures in a folder, for those who must know them without Matplotlib."""

TRACES = "traces.png"
FIELD = "field.png"
HISTORY = "history.png"
ANIMATION = "wave.gif"
SURVEY = "survey.png"
GRADIENT = "gradient.png"

FILES = (TRACES, FIELD, HISTORY, ANIMATION, SURVEY, GRADIENT)
