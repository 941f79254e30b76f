cmake_minimum_required(VERSION 3.18)
project(geolearn LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(OpenMP COMPONENTS CXX)
if(NOT OpenMP_CXX_FOUND)
  message(WARNING "OpenMP was not found: the native ops will run on one thread.")
endif()

# Builds geolearn.ops._native.<name>. None links to libtorch, so one build serves every torch.
function(add_op name folder)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  nanobind_add_module(${name} NOMINSIZE NB_DOMAIN geolearn ${sources})
  target_include_directories(${name} PRIVATE cuda_ops)
  target_compile_definitions(${name} PRIVATE MODULE_NAME=${name})
  target_compile_options(${name} PRIVATE ${ARGN})
  if(OpenMP_CXX_FOUND)
    target_link_libraries(${name} PRIVATE OpenMP::OpenMP_CXX)
  endif()
  install(TARGETS ${name} LIBRARY DESTINATION geolearn/ops/_native)
endfunction()

# Each folder with a binding.cpp is an op. Kernels written in lanes get a second build with wider
# ones, which is picked at run time.
file(GLOB bindings CONFIGURE_DEPENDS cuda_ops/*/binding.cpp)
set(ops_in_lanes forest groups h_a_alpha refined_lee soil sparse_conv)
# Square roots vectorise without errno. GCC would put the interleaved registers back in series.
set(lane_options -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fno-tree-ter>)
foreach(binding ${bindings})
  get_filename_component(folder ${binding} DIRECTORY)
  get_filename_component(op ${folder} NAME)
  if(NOT op IN_LIST ops_in_lanes)
    add_op(${op} ${folder} -fno-math-errno)
    continue()
  endif()
  add_op(${op} ${folder} ${lane_options})
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    add_op(${op}_avx2 ${folder} ${lane_options} -mavx2 -mfma -mpopcnt)
  endif()
endforeach()

# An editable install reads these from the checkout, so edits take effect at once.
# CuPy compiles the CUDA kernels from their source, on the machine that has the GPU.
if(NOT SKBUILD_STATE STREQUAL "editable")
  install(DIRECTORY configs cuda_ops DESTINATION geolearn PATTERN "*.cpp" EXCLUDE)
endif()
