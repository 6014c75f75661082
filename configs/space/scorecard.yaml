max_bins: {low: 3, high: 10}
min_bin_share: {low: 0.02, high: 0.1, log: true}
min_iv: {low: 0.005, high: 0.05, log: true}
max_columns: {low: 8, high: 30}
