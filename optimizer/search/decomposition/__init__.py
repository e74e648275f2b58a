"""Choose routes, layouts and sites in a hopeful model; dispatch them; cut off what fails."""
