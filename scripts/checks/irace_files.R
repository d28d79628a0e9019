# Says what irace makes of each N.txt in a folder, and of the settings in N.tsv, in N.out.
# The first line has each domain; then each setting has its active names, verdict and switches.
suppressMessages(library(irace))
stopifnot(packageVersion("irace") >= "4.4")

describe_domain <- function(param) {
  if (is.character(param$domain)) return(length(param$domain))
  paste(sprintf("%.17g", as.double(param$domain)), collapse = ":")
}

# A choice is given by its position, so that its spelling is irace's own.
typed_value <- function(param, text) {
  switch(param$type,
    i = as.integer(text),
    r = round(as.numeric(text), param$digits) + 0, # -0 is passed as 0, so it is judged as 0
    param$domain[as.integer(text) + 1L]
  )
}

judge <- function(space, texts) {
  setting <- Map(typed_value, space$get(), texts)
  for (param in space$get_ordered()) {
    if (!irace:::conditionsSatisfied(param$condition, setting)) is.na(setting[[param$name]]) <- TRUE
  }
  allowed <- irace:::filter_forbidden(data.table::as.data.table(setting), space$forbidden)
  switches <- buildCommandLine(setting, space$switches)
  line <- irace:::expand_target_cmdline("{targetRunnerArgs}", list(), "", switches)
  paste(paste(names(setting)[!is.na(setting)], collapse = " "), nrow(allowed) == 0L, line, sep = "\t")
}

answer <- function(path) {
  space <- readParameters(path)
  rows <- strsplit(readLines(sub("txt$", "tsv", path)), "\t")
  domains <- paste(sapply(space$get(), describe_domain), collapse = " ")
  c(domains, vapply(rows, function(texts) judge(space, texts), ""))
}

for (path in list.files(commandArgs(TRUE)[1L], "txt$", full.names = TRUE)) {
  lines <- tryCatch(
    suppressWarnings(answer(path)),
    error = function(error) paste("ERROR", gsub("\n", " ", conditionMessage(error)))
  )
  writeLines(lines, sub("txt$", "out", path))
}
