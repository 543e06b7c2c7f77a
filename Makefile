# Everything is built in build/, and R packages that are missing go in build/library, so no target
# needs root. docs/development.md describes the targets.

R ?= R
RSCRIPT ?= Rscript
LIBRARY := $(CURDIR)/build/library
export R_LIBS := $(LIBRARY)$(if $(R_LIBS),:$(R_LIBS))

PACKAGE := DESCRIPTION NAMESPACE R data inst man src
SOURCES := $(shell find $(PACKAGE) ! -name '*.o' ! -name '*.so')
C_FILES := $(filter %.c,$(SOURCES))
HEADERS := $(filter %.h,$(SOURCES))
VARIANTS := clang pthreads scalar
BENCHMARKS := $(filter-out harness,$(basename $(notdir $(wildcard inst/bench/*.R))))

# Copies the package to the directory $(1), so that compiling leaves the sources clean.
stage = rm -rf $(1) && mkdir -p $(1) && cp -R $(PACKAGE) $(1) && \
  find $(1) \( -name '*.o' -o -name '*.so' \) -exec rm {} +

.PHONY: demo install test lint lint-c lint-r lint-docs lint-layers check bench \
  bench-pthreads sanitize portable docs clean

demo: build/installed
	$(RSCRIPT) tools/demo.R

install: build/installed
	R_LIBS= $(RSCRIPT) tools/dependencies.R user
	R_LIBS= $(R) CMD INSTALL build/source

test: build/installed
	$(RSCRIPT) tools/dependencies.R testthat
	NOT_CRAN=true $(RSCRIPT) tools/test.R '$(ONLY)'

build/installed: $(SOURCES)
	mkdir -p '$(LIBRARY)'
	$(RSCRIPT) tools/dependencies.R
	@$(call stage,build/source)
	$(R) CMD INSTALL --library='$(LIBRARY)' build/source
	touch $@

lint: lint-layers lint-c lint-docs lint-r

lint-layers:
	$(RSCRIPT) tools/layers.R

lint-c:
	clang-format --dry-run --Werror $(C_FILES) $(HEADERS)
	cppcheck --quiet --error-exitcode=1 --std=c11 --inline-suppr -Isrc -D_OPENMP -D__x86_64__ \
	  -D'F77_CALL(name)=name' -DFCONE= --enable=warning,style,performance,portability $(C_FILES)
	@include=$$($(RSCRIPT) -e 'cat(R.home("include"))') && \
	for file in $(C_FILES); do for mode in '-fopenmp -O2 -S -o /dev/null' -fsyntax-only; do \
	  gcc -Wall -Wextra -pedantic -Werror -Isrc -isystem "$$include" $$mode $$file || exit 1; \
	done; done && echo "gcc has no warnings."

lint-r: build/installed
	$(RSCRIPT) tools/lint.R

lint-docs: build/installed
	@rm -rf build/documented && cp -R build/source build/documented
	$(RSCRIPT) tools/document.R build/documented
	diff -ru man build/documented/man && diff -u NAMESPACE build/documented/NAMESPACE || \
	  { echo "man/ or NAMESPACE is out of date: run make docs."; exit 1; }

docs: build/installed
	$(RSCRIPT) tools/document.R build/source
	rm -rf man && cp -R build/source/man build/source/NAMESPACE .

check: build/installed
	rm -rf build/check && mkdir -p build/check
	cd build/check && $(R) CMD build ../..
	$(RSCRIPT) tools/check.R build/check $(CHECK_FLAGS)

bench: build/installed
	@for name in $(or $(ONLY),$(BENCHMARKS)); do $(RSCRIPT) inst/bench/$$name.R || exit 1; done

bench-pthreads: build/pthreads/installed
	R_LIBS='$(CURDIR)/build/pthreads:$(R_LIBS)' $(RSCRIPT) inst/bench/threads.R

# The package, compiled with the settings in tools/makevars/<variant>.mk.
build/%/installed: tools/makevars/%.mk build/installed
	@$(call stage,build/$*/source)
	$(if $(filter sanitize,$*),cp tools/record-calls.R build/$*/source/R)
	R_MAKEVARS_USER='$(CURDIR)/$<' $(R) CMD INSTALL --no-docs --no-test-load \
	  $(if $(filter pthreads,$*),,--no-byte-compile) --library=build/$* build/$*/source
	touch $@

# R itself is not built with the sanitizers, so their run-time library has to be loaded first.
SANITIZED = R_LIBS='$(CURDIR)/build/sanitize:$(R_LIBS)' NOT_CRAN=true \
  LD_PRELOAD=$$(gcc -print-file-name=libasan.so) UBSAN_OPTIONS=print_stacktrace=1 \
  ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1

build/sanitize/installed: tools/record-calls.R

sanitize: build/sanitize/installed
	$(RSCRIPT) tools/dependencies.R testthat
	$(SANITIZED) $(RSCRIPT) tools/stress.R
	$(SANITIZED) $(RSCRIPT) tools/test.R '$(ONLY)'

portable: $(VARIANTS:%=build/%/installed)
	$(RSCRIPT) tools/compare-builds.R '$(LIBRARY)' $(VARIANTS:%=build/%)

clean:
	rm -rf build
