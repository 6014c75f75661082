history: 0.3333  # share of the rows that the policy is built on; they then leave the data
policies: 1  # how many; each has an equal share of the applicants
exploration: 0.0  # share of rejects who get a trial loan
bias: null  # planted: '{column: SEX, value: 2, share: 0.25}' also rejects a quarter of that group
