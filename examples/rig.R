# A rig in R. Start `relset serve` first.
source("../clients/relset.R")
server <- relset_connect()
height <- list(name = "height", low = 10, high = 200, unit = "cm", better = "low")
id <- relset_create(server, "Drop test", list(height), 0.9, goal = list(method = "every_setting"), budget = list(total = 60))
relset_run(server, id, function(x) x$height < 120) # run your trial here
cat(relset_calibrate(server, id)$guarantee$statement, "\n")
