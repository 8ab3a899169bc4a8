"""What knows nothing of diffusions: checks, errors, warnings and facts about the build."""
