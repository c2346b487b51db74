# The mean wait of 200 customers at one server. It answers one line of JSON with another.
input <- file("stdin", "r")
while (length(line <- readLines(input, n = 1)) > 0) {
  given <- jsonlite::fromJSON(line)
  set.seed(given$seed)
  walk <- cumsum(c(0, -log(runif(199)) + log(runif(199)) / given$traffic))
  cat(jsonlite::toJSON(list(wait = mean(walk - cummin(walk))), digits = NA), "\n")
  flush(stdout())
}
