# The Lending Club sample of Mancisidor et al. (2020): 53,698 accepts and 536,459 real rejects.
name: lending_club_2012
_target_: rejnet.data.lending_club_2012.LendingClub2012

path: null  # the folder with the two .pk.gz files; null is $REJNET_DATA/lending_club_2012
later_accepts: false  # add the 95,427 loans from October 2012 on, the paper's calibration sample
time: null  # `date` tests on the latest applicants
