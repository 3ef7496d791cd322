"""report.html: one offline file, whose script draws the figures from the data that it carries."""
