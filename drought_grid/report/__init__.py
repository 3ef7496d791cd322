"""Results for the eye: figures, the HTML report and the notebook explorer."""
