"""The public functions. They import the rest when called, so that `import sims` stays quick."""
