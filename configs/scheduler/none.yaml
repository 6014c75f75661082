name: none  # a constant rate, except that m1, m2 and anchored_net keep their own schedules
