# The Suggests that this R is too old for. They alone may be missing, and their tests skipped, under
# LATENTPANEL_ALL_PEERS=true. marginaleffects uses the `%||%` of base R, without declaring it.

excused <- c(character(), if (getRversion() < "4.4.0") "marginaleffects")
