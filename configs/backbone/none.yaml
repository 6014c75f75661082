name: none  # the model's own layers alone
