cmake_minimum_required(VERSION 3.18)
project(geolearn LANGUAGES CXX)

option(GEOLEARN_SANITISE "Stop at any bad address or undefined behaviour; see tests/ops/sanitise.sh" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(OpenMP COMPONENTS CXX)
if(NOT OpenMP_CXX_FOUND)
  message(WARNING "OpenMP was not found: the native ops will run on one thread.")
endif()

# The options of each kind of module. Square roots vectorise without errno. Kernels written in lanes
# interleave registers, which GCC would put back in series.
set(plain_options -fno-math-errno)
set(lanes_options ${plain_options} $<$<CXX_COMPILER_ID:GNU>:-fno-tree-ter>)
set(avx2_options ${lanes_options} -mavx2 -mfma -mpopcnt)
set(sanitisers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)

# None links to libtorch, so one build serves every torch.
function(add_module name kind source)
  nanobind_add_module(${name} NOMINSIZE NB_DOMAIN geolearn ${source})
  set_target_properties(${name} PROPERTIES DEFINE_SYMBOL "")
  target_include_directories(${name} PRIVATE cuda_ops)
  target_compile_options(${name} PRIVATE ${${kind}_options})
  if(OpenMP_CXX_FOUND)
    target_link_libraries(${name} PRIVATE OpenMP::OpenMP_CXX)
  endif()
  if(GEOLEARN_SANITISE)
    target_compile_definitions(${name} PRIVATE _GLIBCXX_ASSERTIONS)
    target_compile_options(${name} PRIVATE -g1 ${sanitisers})
    target_link_options(${name} PRIVATE ${sanitisers})
  endif()
endfunction()

# Parses the headers that all ops include once for each kind, through an empty module.
function(share_headers name kind)
  set(holder ${kind}_headers)
  if(NOT TARGET ${holder})
    file(CONFIGURE OUTPUT ${holder}.cpp CONTENT "")
    add_module(${holder} ${kind} ${CMAKE_CURRENT_BINARY_DIR}/${holder}.cpp)
    target_precompile_headers(${holder} PRIVATE
      <nanobind/nanobind.h> <nanobind/ndarray.h> <algorithm> <array> <atomic> <cmath> <numeric> <vector>
      $<$<STREQUAL:${kind},avx2>:<immintrin.h$<ANGLE-R>>)
  endif()
  target_precompile_headers(${name} REUSE_FROM ${holder})
endfunction()

# Builds geolearn.ops._native.<name>.
function(add_op name kind binding)
  add_module(${name} ${kind} ${binding})
  target_compile_definitions(${name} PRIVATE MODULE_NAME=${name})
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    share_headers(${name} ${kind})
  endif()
  install(TARGETS ${name} LIBRARY DESTINATION geolearn/ops/_native)
endfunction()

# Each folder with a binding.cpp is an op. Those written in lanes get a second build with wider
# ones, which is picked at run time.
file(GLOB bindings CONFIGURE_DEPENDS cuda_ops/*/binding.cpp)
set(ops_in_lanes forest groups h_a_alpha refined_lee soil sparse_conv)
foreach(binding ${bindings})
  get_filename_component(folder ${binding} DIRECTORY)
  get_filename_component(op ${folder} NAME)
  if(NOT op IN_LIST ops_in_lanes)
    add_op(${op} plain ${binding})
    continue()
  endif()
  add_op(${op} lanes ${binding})
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    add_op(${op}_avx2 avx2 ${binding})
  endif()
endforeach()

# nanobind's own code runs once a call, so it is built quickly and not to be fast.
if(TARGET nanobind-static)
  set_target_properties(nanobind-static PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_compile_options(nanobind-static PRIVATE $<$<CONFIG:Release>:-O1>)
endif()

# An editable install reads these from the checkout, so edits take effect at once.
# CuPy compiles the CUDA kernels from their source, on the machine that has the GPU.
if(NOT SKBUILD_STATE STREQUAL "editable")
  install(DIRECTORY configs cuda_ops DESTINATION geolearn PATTERN "*.cpp" EXCLUDE)
endif()
