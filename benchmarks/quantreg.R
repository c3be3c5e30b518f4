# Times quantreg's methods on windows written by peers.py.
# Arguments: rows, columns, level, lambda, then one file of doubles (y, then x) for each window.
# Prints a line for each method and window: method, seconds, objective.
suppressMessages(library(quantreg))
args <- commandArgs(TRUE)
rows <- as.integer(args[1])
columns <- as.integer(args[2])
level <- as.numeric(args[3])
lambda <- as.numeric(args[4])

for (file in args[-(1:4)]) {
  data <- matrix(readBin(file, "double", rows * columns), rows, byrow = TRUE)
  y <- data[, 1]
  x <- cbind(1, data[, -1])
  # Two mirrored rows for each weight turn the check loss into its l1 penalty.
  penalty <- if (lambda > 0) cbind(0, diag(lambda, columns - 1)) else x[0, ]
  wide_x <- rbind(x, penalty, -penalty)
  wide_y <- c(y, rep(0, 2 * nrow(penalty)))
  methods <- list(
    simplex = function() rq.fit.br(wide_x, wide_y, level),
    interior = function() rq.fit.fnb(wide_x, wide_y, level),
    lasso = function() rq.fit.lasso(x, y, level, lambda = 2 * lambda)
  )
  for (name in names(methods)) {
    seconds <- Inf
    for (attempt in 1:2) {
      began <- Sys.time()
      fit <- suppressWarnings(methods[[name]]())
      seconds <- min(seconds, as.numeric(Sys.time() - began, units = "secs"))
    }
    e <- y - x %*% fit$coefficients
    objective <- sum(e * (level - (e < 0))) + lambda * sum(abs(fit$coefficients[-1]))
    cat(name, seconds, sprintf("%.15g", objective), "\n")
  }
}
